"""Read measured popularity from a file or a Python object."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown
from ..tables.frames import frame_table
from ..tables.opening import with_table
from ..tables.table import Notes, Table, option
from .choices import Choices
from .columns import choose_columns, size_candidates
from .contents import Library
from .ranking import no_requests, rank
from .tally import Sums, sum_by_id
from .totals import find_totals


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
    reading = examine(source, Choices(id, count, size, encoding, decimal, sheet, log, keep_totals))
    for line in reading.notes.lines():
        logging.getLogger("cachesweep").warning("%s: %s", reading.name, line)
    return reading.library


def examine(source: object, options: Choices) -> Reading:
    """Read as `read_library` does, and return the notes in place of logging them."""
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        return with_table(
            source, "the library", options.for_tables, lambda t, n: _read_table(t, options, n)
        )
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


def counts_frame(source: Any) -> pd.DataFrame:
    """A Series, a mapping or a sequence of counts, as the columns `id` and `count`."""
    if isinstance(source, pd.Series):
        ids, counts = source.index.to_flat_index(), source.array
    elif isinstance(source, Mapping):
        ids = pd.Series(list(source), dtype=object)
        counts = pd.Series(list(source.values()), dtype=object)
    else:
        counts = _flat(source)
        ids = np.arange(1, len(counts) + 1)
    return pd.DataFrame({"id": ids, "count": counts})


def _flat(source: Any) -> np.ndarray:
    if isinstance(source, np.ma.MaskedArray):
        source = np.ma.filled(source.astype(float), np.nan)
    counts = np.asarray(source, dtype=None if hasattr(source, "dtype") else object)
    if counts.ndim != 1:
        raise InputError(
            "a library is a file's path, a 1-D array of counts, a Series, a mapping of ids to "
            f"counts or a DataFrame, not {shown(source)}"
        )
    return counts


def _read_table(table: Table, options: Choices, notes: Notes) -> Reading:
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
