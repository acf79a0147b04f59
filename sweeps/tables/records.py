"""JSON records as rows. A nested key is a column such as `request.url`."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import pyarrow as pa
import pyarrow.json

from ..errors import shown
from .arrays import Cells, ahead
from .compression import line_ends
from .table import (
    BATCH_ROWS,
    Batch,
    Notes,
    Table,
    Wanted,
    empty,
    sampled_table,
)
from .text import Text, split_lines

Keys = tuple[str, ...]
Records = Callable[[], Iterator[Any]]


def parsed(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _leaves(record: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    for key, value in record.items() if isinstance(record, dict) else ():
        if isinstance(value, dict):
            yield from _leaves(value, (*keys, key))
        elif not isinstance(value, list):
            yield (*keys, key), value


def _kinds(name: str, sample: list[Any]) -> dict[Keys, set[type]]:
    kinds: dict[Keys, set[type]] = {}
    for keys, value in chain.from_iterable(map(_leaves, sample)):
        kinds.setdefault(keys, set()).update([] if value is None else [type(value)])
    if not kinds:
        raise empty(name)
    return kinds


def _cells(records: list[Any], keys: Keys) -> list[Any]:
    for key in keys:
        records = [record.get(key) if isinstance(record, dict) else None for record in records]
    return records


def records_table(name: str, form: str, sample: list[Any], records: Records) -> Table:
    columns = list(_kinds(name, sample))

    def batches(wanted: Wanted, _: Notes) -> Iterator[Batch]:
        source, number = records(), 1
        while some := list(islice(source, BATCH_ROWS)):
            rows = range(number, number := number + len(some))
            yield Batch(rows, {at: _cells(some, columns[at]) for at in wanted.positions})

    return sampled_table(name, form, [".".join(keys) for keys in columns], batches)


def lines_table(file: Text) -> Table:
    name = str(file.path)
    kinds = _kinds(name, list(map(parsed, file.first_lines())))
    columns = list(kinds)

    def batches(wanted: Wanted, notes: Notes) -> Iterator[Batch]:
        keys, number = {at: columns[at] for at in wanted.positions}, 1
        for piece, split in ahead(partial(_split, keys, kinds), file.pieces()):
            rows = range(number, number := number + line_ends(piece))
            yield Batch(rows, split) if split else _line_by_line(name, piece, rows, keys, notes)

    header = [".".join(keys) for keys in columns]
    return sampled_table(name, file.form("JSON Lines"), header, batches)


def _line_by_line(
    name: str, piece: bytes, rows: range, keys: dict[int, Keys], notes: Notes
) -> Batch:
    records = {}
    for number, line in zip(rows, split_lines(piece), strict=True):
        if isinstance(record := parsed(line.lstrip("\ufeff")), dict):
            records[number] = record
        elif line.strip():
            notes.skip("line{s} without a whole JSON record", number, shown(line.strip(), 60))
    return Batch(list(records), {at: _cells(list(records.values()), keys[at]) for at in keys})


def _split(
    keys: dict[int, Keys], kinds: dict[Keys, set[type]], piece: bytes
) -> dict[int, Cells] | None:
    """Arrow's reading, if every line is a record with the types that the first ones had."""
    types = {str: pa.string(), int: pa.int64(), float: pa.float64()}
    tree: dict[str, Any] = {}
    for path in keys.values():
        kind = next(iter(kinds[path])) if len(kinds[path]) == 1 else None
        branch = tree
        for key in path[:-1]:
            branch = branch.setdefault(key, {}) if isinstance(branch, dict) else None
        if kind not in types or not isinstance(branch, dict):
            return None
        branch[path[-1]] = types[kind]
    try:
        table = pyarrow.json.read_json(
            pa.py_buffer(piece),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(piece)),
            pyarrow.json.ParseOptions(
                explicit_schema=pa.schema(_fields(tree)), unexpected_field_behavior="ignore"
            ),
        )
    except pa.ArrowInvalid:
        return None
    for _ in range(max(map(len, keys.values())) - 1):
        table = table.flatten()
    split = {at: table[".".join(path)].combine_chunks() for at, path in keys.items()}
    return split if len(table) == line_ends(piece) else None


def _fields(tree: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(k, pa.struct(_fields(v)) if isinstance(v, dict) else v) for k, v in tree.items()]
