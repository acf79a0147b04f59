"""Read measured popularity from a file or a Python object."""

import logging
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from .columns import choose_columns, size_candidates
from .contents import Library
from .delimited import QuoteError, text_table
from .excel import workbook_table
from .frames import counts_frame, frame_table, parquet_table
from .ranking import no_requests, rank
from .table import Notes, Options, Table, option
from .tally import Sums, sum_by_id
from .totals import find_totals

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Reading:
    """A library, and how it was got from its source."""

    library: Library
    name: str
    form: str
    rows: int
    columns: dict[str, str | None]  # the names of the id, count and size columns
    unused_sizes: list[str]
    notes: Notes


def read_library(
    source: object,
    *,
    id: str | None = None,
    count: str | None = None,
    size: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    log: bool = False,
    keep_totals: bool = False,
) -> Library:
    """Read a table of counts or a request log, and log whatever was skipped or presumed.

    Args:
        source: a file's path, a DataFrame, a Series or mapping of ids to counts, or a 1-D array
            of counts, whose ids are then "1", "2", ...
        id, count, size: columns, by name or by number from 1. The first two are found unaided
            where only one reading makes sense; sizes are read only when named.
        encoding: of a text file that has no byte-order mark.
        decimal: the decimal mark, "." or ",".
        sheet: the worksheet's name.
        log: every row is one request, whatever numbers it holds.
        keep_totals: take no row for a total.

    Raises:
        InputError: the source is unreadable, ambiguous or past a size limit.
    """
    # YAML and Python callers write the column 2024 as a number.
    id, count, size, sheet = (None if n is None else str(n) for n in (id, count, size, sheet))
    reading = examine(source, Options(id, count, size, encoding, decimal, sheet, log, keep_totals))
    for line in reading.notes.lines():
        logging.getLogger("cachesweep").warning("%s: %s", reading.name, line)
    return reading.library


def examine(source: object, options: Options) -> Reading:
    """Read as `read_library` does, and return the notes in place of logging them."""
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(os.path.expanduser(source)), options)
    if isinstance(source, pd.DataFrame):
        return _read_table(frame_table(source, "the library"), options, Notes())
    for key in ("id", "count", "size", "log"):
        if getattr(options, key):
            raise InputError(
                f"'{key}' needs a file or a DataFrame, and the library is a "
                f"{type(source).__name__} of counts; leave it out, or pass a DataFrame"
            )
    unlabelled = not isinstance(source, pd.Series | Mapping)
    options = replace(
        options, id="id", count="count", keep_totals=options.keep_totals or unlabelled
    )
    return _read_table(frame_table(counts_frame(source), "the library"), options, Notes())


def _read_file(path: Path, options: Options) -> Reading:
    try:
        start = _first_bytes(path)
        if start.startswith(_WORKBOOK_STARTS):
            notes = Notes()
            return _read_table(workbook_table(path, options, notes), options, notes)
        if options.sheet is not None:
            raise InputError(f"{path} is not a workbook; leave out {option('sheet')}")
        if start == b"PAR1":
            return _read_table(parquet_table(path), options, Notes())
        return _read_text(path, options)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read ({cause}); check the path, and that the file is whole"
        ) from None


def _first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{path} is {kind}; give the path of one saved file")
    with path.open("rb") as file:
        return file.read(4)


def _read_text(path: Path, options: Options) -> Reading:
    """Many programs write TSV without quoting, so `"Heroes" (album)` gets a second chance."""
    notes = Notes()
    try:
        return _read_table(text_table(path, options, notes), options, notes)
    except QuoteError as error:
        notes = Notes(remarks=["its quotation marks do not pair up, so they are read as text"])
        try:
            table = text_table(path, options, notes, quotes=False)
            if table.separator in ("\t", None):
                return _read_table(table, options, notes)
        except InputError:
            pass  # the first error is the one that names the cause
        raise error from None


def _read_table(table: Table, options: Options, notes: Notes) -> Reading:
    columns = choose_columns(table, options, notes)
    names = {key: None if at is None else table.header[at] for key, at in vars(columns).items()}
    sums = sum_by_id(table, columns, options, notes)
    if not sums.ids:
        raise no_requests(table.name, notes)
    if columns.count is None and not options.log:
        _check_log(table, names["id"], sums, notes)
    if table.separator:
        _check_line_breaks(table.separator, sums, notes)
    if columns.id is None:
        notes.remarks.append("found no id column, so the contents are numbered in order of rows")
    summed = columns.count is not None and not options.keep_totals
    totals = find_totals(table.name, sums, notes) if summed else np.zeros(len(sums.ids), bool)
    library = rank(table.name, sums, totals, columns.size is not None, notes)
    unused = size_candidates(table) if columns.size is None else []
    return Reading(library, table.name, table.form, sums.rows, names, unused, notes)


def _check_log(table: Table, column: str | None, sums: Sums, notes: Notes) -> None:
    """A table that has lost its counts looks like a log in which all contents are equal."""
    requests = sums.records["requests"]
    way_out = f"set {option('count')} or {option('id')}"
    if requests.max() == 1:
        raise InputError(
            f"{table.name} has no column of counts, and no id in column {shown(column)} occurs "
            f"twice, as it would in a request log. Its columns are {shown(table.header, 200)}; "
            f"{way_out}, or {option('log')} if each row is one request"
        )
    if len(requests) > 0.9 * requests.sum() or requests.max() == np.median(requests):
        notes.remarks.append(
            f"read as a request log, though the ids in column {shown(column)} are about equally "
            f"frequent; if it is not one, {way_out}"
        )


def _check_line_breaks(separator: str, sums: Sums, notes: Notes) -> None:
    """Two stray quotation marks make one valid id of all the rows between them."""
    for at, name in enumerate(sums.ids):
        if "\n" in name and separator in name:
            notes.remarks.append(
                f"the id {shown(name, 60)} (row {sums.records['first_row'][at]}) holds a line "
                "break; if it is several rows, mend the quotation mark at its start"
            )
            return
