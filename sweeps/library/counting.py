"""Count the requests in one source or several: files, DataFrames or Python objects of counts."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..tables.opening import is_pandas, with_table
from ..tables.paths import are_paths, files_of
from ..tables.sizes import Units
from ..tables.table import MAX_ROWS, NoRowsError, Notes, Table, option, too_many_rows
from ..tables.where import filtered
from .choices import Choices
from .columns import Columns, choose_columns
from .history import History, Recorder, time_columns
from .ids import Ids
from .profile import Column, profile
from .ranking import no_requests
from .sense import check_line_breaks
from .tally import RECORD, Sums, Tally, add_sizes, with_room
from .totals import find_totals


@dataclass(frozen=True)
class Layout:
    """A table, and the columns that were read from it."""

    table: Table
    profile: list[Column]
    columns: Columns

    @property
    def names(self) -> dict[str, str | None]:
        places = vars(self.columns).items()
        return {key: None if at is None else self.table.header[at] for key, at in places}


@dataclass(frozen=True)
class Counted:
    name: str
    files: list[str]
    layout: Layout  # of the first file
    sums: Sums
    notes: Notes


def count_requests(
    source: Any,
    name: str,
    choices: Choices,
    units: Units,
    history: History | None = None,
    like: Layout | None = None,
) -> Counted:
    """Tables with the columns of `like`, or of the first one, are all read the same way."""
    sources, choices = _sources(source, name, choices)
    counter = _Counter(choices, units, history, like)
    empty = []
    for one in sources:
        try:
            counter.add(*with_table(one, name, choices.for_tables, counter.count), len(sources) > 1)
        except NoRowsError as error:  # a log that was just rotated is empty
            empty.append(error)
    if counter.first is None or counter.sums is None:
        raise empty[0]
    for error in empty:
        counter.notes.add(Notes(remarks=[f"skipped a file ({error})"]), "")
    files = counter.files
    name = files[0] + f" and {len(files) - 1:,} more" * (len(files) > 1)
    return Counted(name, files, counter.first, counter.sums, counter.notes)


class _Counter:
    def __init__(
        self, choices: Choices, units: Units, history: History | None, like: Layout | None
    ) -> None:
        self.choices, self.units, self.history, self.like = choices, units, history, like
        self.first: Layout | None = None
        self.sums: Sums | None = None
        self.files: list[str] = []
        self.notes = Notes()
        self._ids = Ids("the files together")
        self._records = np.zeros(0, RECORD)

    def count(self, table: Table, notes: Notes) -> tuple[Layout, Sums, Notes]:
        layout = self._layout(table, notes)
        table, columns = filtered(layout.table, self.choices.where), layout.columns
        recorder = self._recorder(layout, notes)
        sums = Tally(table, columns, self.choices, notes, self.units, recorder).sums()
        if not sums.records["requests"].any():
            raise no_requests(table.name, notes)
        if table.separator:
            check_line_breaks(table.separator, sums, notes)
        if columns.count is not None and not self.choices.keep_totals:
            sums.records["requests"][find_totals(table.name, sums, notes)] = 0
        return layout, sums, notes

    def _layout(self, table: Table, notes: Notes) -> Layout:
        like = self.first or self.like
        if like and table.headless and len(table.header) == len(like.table.header):
            table = replace(table, header=like.table.header)  # a file that was cut in parts
        if like and table.header == like.table.header:
            size = like.columns.size if self.choices.size else None
            return Layout(table, like.profile, replace(like.columns, size=size))
        columns = profile(table)
        layout = Layout(table, columns, choose_columns(table, columns, self.choices, notes))
        if like and layout.names["id"] != like.names["id"]:
            notes.remarks.append(
                f"has other columns than {like.table.name}; took {shown(layout.names['id'])} for "
                "the ids"
            )
        return layout

    def _recorder(self, layout: Layout, notes: Notes) -> Recorder | None:
        if self.history is None:
            return None
        if layout.columns.count is not None:
            raise InputError(
                f"{option('holdout')} needs a log with a row for each request, but "
                f"{layout.table.name} is a table of counts; give the counts of a later period as "
                + option("test")
            )
        times = time_columns(layout.table, layout.profile, layout.columns.id, self.choices.time)
        return Recorder(self.history, layout.table, times, notes)

    def add(self, layout: Layout, sums: Sums, notes: Notes, several: bool) -> None:
        sums.records["file"] = len(self.files)
        self.files.append(layout.table.name)
        self.notes.add(notes, layout.table.name if several else "")
        self.first = self.first or layout
        codes = None
        if self.sums is None:
            self.sums, self._records = sums, sums.records
        else:
            self.sums, codes = self._merged(self.sums, sums)
        if self.history:
            self.history.settle(codes)

    def _merged(self, before: Sums, sums: Sums) -> tuple[Sums, np.ndarray]:
        if before.rows + sums.rows > MAX_ROWS:
            raise too_many_rows(f"{self.files[0]} with the other files")
        if not self._ids.names:
            self._ids.codes_of(before.ids)
        known, codes = len(before.records), self._ids.codes_of(sums.ids)
        records = self._records = with_room(self._records, len(self._ids.names))
        old = codes < known
        records[codes[~old]] = sums.records[~old]
        records["requests"][codes[old]] += sums.records["requests"][old]
        records["resized"][codes] |= sums.records["resized"]
        add_sizes(records, codes, sums.records["size"])
        return Sums(
            self._ids.names, records[: len(self._ids.names)], before.rows + sums.rows
        ), codes


def _sources(source: Any, name: str, choices: Choices) -> tuple[list[Any], Choices]:
    """Files or one DataFrame, and the choices to read them with."""
    if isinstance(source, str | os.PathLike):
        return files_of([source]), choices
    if are_paths(source):
        return files_of(source), choices
    if is_pandas(source, "DataFrame"):
        return [source], choices
    for key in ("id", "count", "size", "log", "where"):
        if getattr(choices, key):
            raise InputError(
                f"'{key}' needs a file or a DataFrame, and {name} is a "
                f"{type(source).__name__} of counts; leave it out, or pass a DataFrame"
            )
    from .objects import counts_frame  # pandas is slow to import

    keep_totals = choices.keep_totals or not (
        is_pandas(source, "Series") or isinstance(source, Mapping)
    )
    return [counts_frame(source)], replace(choices, id="id", count="count", keep_totals=keep_totals)
