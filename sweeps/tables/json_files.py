"""JSON files: find the records in them, without holding a long list whole."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

from ..errors import InputError, listed, shown
from .compression import CHUNK_BYTES
from .records import Keys, Records, lines_table, parsed, records_table
from .sheet import listed_table
from .table import (
    SAMPLE_ROWS,
    Notes,
    Options,
    Table,
)
from .text import Text

MAX_VALUE_BYTES = 5 * 10**7  # a list of records is streamed, but any other value is held whole

_START = re.compile(r'[\[\s]*\{\s*["}]|\s*\[[\[\s]*(("[^"\n]*"|-?[\d.]+|null)\s*,|\]\s*$)')
_REMARKS = r"(?:\s*(?://|#|```).*\n)*"  # no part of JSON, but people leave them around it
_GAP = re.compile(r"(?:[\s,]+|(?://|#|```).*\n|```\Z)*")
_DECODER = json.JSONDecoder()


def json_table(file: Text, options: Options, notes: Notes) -> Table | None:
    """The table, if the text is JSON."""
    start = re.sub(_REMARKS, "", next(file.chunks()).decode(), count=1)
    if not _START.match(start):
        return None
    lines = list(filter(str.strip, start.split("\n")))
    if len(lines) > 1 and lines[1].startswith("{") and isinstance(parsed(lines[0]), dict):
        return lines_table(file)
    records: Records = partial(_values, file)
    first = list(islice(records(), 2))
    if len(first) == 1 and isinstance(first[0], dict) and not start.lstrip().startswith("["):
        records = _records_in(str(file.path), first[0], options, notes).__iter__
    sample = list(islice(records(), SAMPLE_ROWS))
    name, form = str(file.path), file.form("JSON")
    if sample and isinstance(sample[0], dict):
        return records_table(name, form, sample, records)
    return listed_table(name, form, lambda: map(_as_row, records()), options, notes)


def _as_row(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _values(file: Text) -> Iterator[Any]:
    """The members of the list that the file is, or else its values one after another."""
    chunks = (chunk.decode() for chunk in file.chunks())
    buffer = next(chunks)
    opening = re.match(
        rf"{_REMARKS}\s*\[(?![^\n]*\]\s*\n\[)", buffer
    )  # and not a list on each line
    at, line, is_open, more = opening.end() if opening else 0, 1, bool(opening), True
    while True:
        at = gap.end() if (gap := _GAP.match(buffer, at)) else at
        if is_open and buffer.startswith("]", at):
            at, is_open = at + 1, False
            continue
        try:
            value, end = _DECODER.raw_decode(buffer, at)
            if more and len(buffer) - end < 3:  # a number may go on in the next chunk
                raise json.JSONDecodeError("", buffer, end)
        except (ValueError, RecursionError) as error:
            place = getattr(error, "pos", at)
            if not more and at == len(buffer) and not is_open:
                return
            if not more or len(buffer) - place > CHUNK_BYTES:
                raise _invalid(file, line + buffer.count("\n", 0, place), error) from None
            line += buffer.count("\n", 0, at)
            buffer, more = _extended(file, buffer[at:], chunks)
            at = 0
        else:
            at = end
            yield value


def _extended(file: Text, buffer: str, chunks: Iterator[str]) -> tuple[str, bool]:
    """Twice as much text, so that a long value is parsed only a few times."""
    if len(buffer) > MAX_VALUE_BYTES:
        raise InputError(
            f"{file.path} has a JSON value of over {MAX_VALUE_BYTES / 1e6:g} MB, the limit; save "
            "its records as one list, or one on each line"
        )
    wanted = min(len(buffer), MAX_VALUE_BYTES - len(buffer)) // CHUNK_BYTES + 1
    added = list(islice(chunks, wanted))
    return "".join([buffer, *added]), len(added) == wanted


def _invalid(file: Text, line: int, error: Exception) -> InputError:
    return InputError(
        f"{file.path}, line {line}: the JSON is not valid ({getattr(error, 'msg', error)}); mend "
        "it, and check that the file is whole"
    )


def _records_in(name: str, document: dict[str, Any], options: Options, notes: Notes) -> list[Any]:
    """The rows of an object: in a list inside it, or as pandas and plain mappings lay them out."""
    values = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    if len(lists := dict(_lists(document, ()))) == 1:
        ((keys, records),) = lists.items()
        notes.remarks.append(f"read the records under {shown('.'.join(keys))}")
        return records
    if lists:
        raise InputError(
            f"{name} has several lists of records ({listed(shown('.'.join(k)) for k in lists)}); "
            "save the right one alone"
        )
    if values and all(isinstance(value, list) for value in values):
        if len(set(map(len, values))) > 1:
            raise InputError(f"{name} has lists of different lengths, so they are not columns")
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(isinstance(value, dict) for value in values):
        return _records_of_mappings(document, options)
    if any(isinstance(value, dict | list) for value in values):
        raise InputError(
            f"{name}: the layout of this JSON is not understood; save it as a list of records"
        )
    if sum(map(options.is_familiar, document)) > len(document) / 2:
        return [document]  # JSON Lines with one line
    return [{"key": key, "value": value} for key, value in document.items()]


def _records_of_mappings(document: dict[str, dict[str, Any]], options: Options) -> list[Any]:
    """Either level may name the columns. Familiar names tell which, or else the shorter does."""
    inner = list(dict.fromkeys(chain.from_iterable(document.values())))
    outer_merit, inner_merit = (
        (sum(map(options.is_familiar, keys[:100])) / max(len(keys), 1), -len(keys))
        for keys in (list(document), inner)
    )
    if outer_merit > inner_merit:
        document = {
            key: {name: cells.get(key) for name, cells in document.items()} for key in inner
        }
    if list(document) == [str(number) for number in range(len(document))]:
        return list(document.values())  # the keys only number the rows
    return [{"key": key} | record for key, record in document.items()]


def _lists(document: dict[str, Any], keys: Keys) -> Iterator[tuple[Keys, list[Any]]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _lists(value, (*keys, key))
        elif isinstance(value, list) and value and isinstance(value[0], dict | list):
            only = value[0] if len(value) == 1 else None
            inside = list(_lists(only, (*keys, key))) if isinstance(only, dict) else []
            yield from inside or [((*keys, key), value)]
