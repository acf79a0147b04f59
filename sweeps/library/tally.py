"""Sum a table's rows by id, in memory that follows the number of contents."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..errors import shown
from ..tables.arrays import Cells, as_list, cell_at
from ..tables.numbers import NumberColumn
from ..tables.sizes import SizeColumn, Units
from ..tables.table import MAX_ROWS, Batch, Notes, Table, Wanted, row_error, too_many_rows
from .choices import Choices
from .columns import Columns
from .history import Recorder
from .ids import BLANK, Ids
from .names import Role, is_familiar, role

RECORD = np.dtype(
    [
        ("requests", float),
        ("size", float),  # the largest given, or 0
        ("resized", bool),  # whether its rows disagree about the size
        ("file", np.int32),  # of its first row
        ("first_row", np.int64),
        ("before", float),  # all requests above its first row, to recognise subtotals by
    ],
    align=True,
)


@dataclass(frozen=True)
class Sums:
    """One record for each id, in order of first appearance."""

    ids: list[str]
    records: NDArray[np.void]
    rows: int


def with_room(records: NDArray[np.void], needed: int) -> NDArray[np.void]:
    if needed <= len(records):
        return records
    larger = np.zeros(2 * needed, RECORD)  # its pages take memory only once they are used
    larger[: len(records)] = records
    return larger


def add_sizes(records: NDArray[np.void], codes: NDArray[np.integer], sizes: NDArray) -> None:
    largest = records["size"]
    earlier = largest[codes]
    np.maximum.at(largest, codes, sizes)
    now = largest[codes]
    differs = ((sizes > 0) & (sizes < now)) | ((earlier > 0) & (earlier < now))
    records["resized"][codes[differs]] = True


class Tally:
    """The sums of one table."""

    def __init__(
        self,
        table: Table,
        columns: Columns,
        choices: Choices,
        notes: Notes,
        units: Units,
        recorder: Recorder | None,
    ) -> None:
        self.table, self.columns, self.notes, self.recorder = table, columns, notes, recorder
        places = [*vars(columns).values(), *(recorder.positions if recorder else ())]
        positions = tuple(dict.fromkeys(at for at in places if at is not None))
        self.wanted = Wanted(positions, columns.count, choices.keep_totals)
        self.counts = self.sizes = None
        if (at := columns.count) is not None:
            name = table.header[at]
            whole = is_familiar(name) and role(name, numeric=True) is Role.REQUESTS
            self.counts = NumberColumn(
                *self._column(at, "count"), choices.decimal, counted=True, whole=whole
            )
        if (at := columns.size) is not None:
            self.sizes = SizeColumn(*self._column(at, "size"), choices.decimal, units=units)
        self.ids = Ids(table.name)
        self.records = np.zeros(0, RECORD)
        self.rows, self.requests = 0, 0.0

    def _column(self, at: int, noun: str) -> tuple[Table, int, str, Notes, partial]:
        return self.table, at, noun, self.notes, partial(self.table.whole_column, self.wanted, at)

    def sums(self) -> Sums:
        for batch in self.table.batches(self.wanted, self.notes):
            self._add(batch)
        return Sums(self.ids.names, self.records[: len(self.ids.names)], self.rows)

    def _add(self, batch: Batch) -> None:
        known = len(self.ids.names)
        numbered = range(self.rows + 1, self.rows + 1 + len(batch.rows))
        at = self.columns.id
        codes = self._encode(numbered if at is None else batch.columns[at], batch.rows)
        self.rows += len(codes)
        if self.rows > MAX_ROWS:
            raise too_many_rows(self.table.name)
        if len(codes) and codes.min() == BLANK:
            batch, codes = self._without_blank_ids(batch, codes)
        if len(codes) == 0:
            return
        counts = self._read_counts(batch, codes)
        if len(self.ids.names) > known:
            self._open_records(known, codes, counts, batch.rows)
        self._add_requests(codes, counts)
        sizes = None
        if self.sizes:
            sizes = np.nan_to_num(self.sizes.read(batch.columns[self.sizes.position], batch.rows))
            add_sizes(self.records, codes, sizes)
        if self.recorder:
            self.recorder.add(batch, codes, sizes)

    def _encode(self, ids: Cells, rows: Cells) -> NDArray[np.integer]:
        try:
            return self.ids.encode(ids)
        except TypeError:
            cells = as_list(ids)
            at = next(at for at, cell in enumerate(cells) if not isinstance(cell, Hashable))
            problem = f"the id {shown(cells[at])} is not a text or a number; choose another column"
            raise row_error(self.table.name, rows[at], problem) from None

    def _without_blank_ids(
        self, batch: Batch, codes: NDArray[np.integer]
    ) -> tuple[Batch, NDArray[np.integer]]:
        keep = codes != BLANK
        at = int(keep.argmin())
        count = self.counts and f"count {shown(cell_at(batch.columns[self.counts.position], at))}"
        self.notes.skip("row{s} without an id", batch.rows[at], count or "", int((~keep).sum()))
        return batch.only(keep), codes[keep]

    def _read_counts(self, batch: Batch, codes: NDArray[np.integer]) -> NDArray | None:
        if self.counts is None:
            return None
        counts = self.counts.read(batch.columns[self.counts.position], batch.rows)
        for reason, found in (("a blank count", np.isnan(counts)), ("a count of 0", counts == 0)):
            if found.any():
                at = int(found.argmax())
                example = shown(self.ids.names[codes[at]], 60)
                self.notes.skip(
                    f"row{{s}} with {reason}", batch.rows[at], example, int(found.sum())
                )
        return np.nan_to_num(counts)

    def _open_records(
        self, known: int, codes: NDArray[np.integer], counts: NDArray | None, rows: Cells
    ) -> None:
        self.records = with_room(self.records, len(self.ids.names))
        # New codes are handed out in rising order, so each first appearance is a new maximum.
        new = np.flatnonzero(codes >= known)
        firsts = new[np.diff(np.maximum.accumulate(codes[new]), prepend=known - 1) > 0]
        opened = self.records[known : len(self.ids.names)]
        opened["first_row"] = (
            rows.start + firsts if isinstance(rows, range) else np.take(rows, firsts)
        )
        if counts is not None:
            opened["before"] = self.requests + (np.cumsum(counts) - counts)[firsts]

    def _add_requests(self, codes: NDArray[np.integer], counts: NDArray | None) -> None:
        contents, requests = len(self.ids.names), self.records["requests"]
        if counts is not None:
            np.add.at(requests, codes, counts)
            self.requests += counts.sum()
        elif len(codes) > contents:
            requests[:contents] += np.bincount(codes, minlength=contents)
        else:
            np.add.at(requests, codes, 1.0)
