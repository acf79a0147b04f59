"""Sum a table's rows by id, in memory that follows the number of contents."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, shown
from ..tables.cells import text
from ..tables.numbers import NumberColumn
from ..tables.table import MAX_ROWS, Notes, Row, Table, Wanted, row_error, too_many_rows
from .choices import Choices, Columns
from .contents import MAX_CONTENTS
from .names import Role, is_familiar, role

_NEW, _BLANK = -2, -1
_RECORD = np.dtype(
    [
        ("requests", float),
        ("size", float),  # the largest given, or 0
        ("resized", bool),  # whether its rows disagree about the size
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


class Batch(NamedTuple):
    rows: Sequence[int]
    ids: Row | None
    counts: Row | None
    sizes: Row | None


def sum_by_id(table: Table, columns: Columns, options: Choices, notes: Notes) -> Sums:
    tally = _Tally(table, columns, options, notes)
    for batch in tally.batches(notes):
        tally.add(batch)
    return Sums(tally.ids, tally.records[: len(tally.ids)], tally.rows)


class _Tally:
    def __init__(self, table: Table, columns: Columns, options: Choices, notes: Notes) -> None:
        self.table, self.columns, self.notes = table, columns, notes
        self.counts = self._numbers("count", columns.count, options)
        self.sizes = self._numbers("size", columns.size, options)
        self.ids: list[str] = []
        self.codes: dict[object, int] = {}  # every spelling of an id, to its place in `ids`
        self.records = np.zeros(1024, _RECORD)
        self.rows = 0
        self.requests = 0.0
        self.keep_totals = options.keep_totals

    def batches(self, notes: Notes) -> Iterator[Batch]:
        places = list(vars(self.columns).values())
        wanted = Wanted(
            tuple(at for at in places if at is not None), self.columns.count, self.keep_totals
        )
        for rows, cells in self.table.batches(wanted, notes):
            yield Batch(rows, *map(cells.get, places))

    def _numbers(self, noun: str, position: int | None, options: Choices) -> NumberColumn | None:
        def whole_column() -> Iterator[object]:
            for batch in self.batches(Notes()):
                yield from (batch.counts if noun == "count" else batch.sizes) or []

        if position is None:
            return None
        name = self.table.header[position]
        return NumberColumn(
            self.table,
            position,
            noun,
            self.notes,
            whole_column,
            options.decimal,
            counted=noun == "count",
            whole=is_familiar(name) and role(name, numeric=True) is Role.REQUESTS,
        )

    def add(self, batch: Batch) -> None:
        known = len(self.ids)
        numbered = range(self.rows + 1, self.rows + 1 + len(batch.rows))
        codes = self._encode(numbered if batch.ids is None else batch.ids, batch.rows)
        self.rows += len(codes)
        if self.rows > MAX_ROWS:
            raise too_many_rows(self.table.name)
        if _BLANK in codes:
            batch, codes = self._without_blank_ids(batch, codes)
        if len(codes) == 0:
            return
        counts = self._read_counts(batch, codes)
        if len(self.ids) > known:
            self._open_records(known, codes, counts, batch.rows)
        np.add.at(self.records["requests"], codes, counts)
        self.requests += counts.sum()
        if self.sizes and batch.sizes:
            self._add_sizes(codes, np.nan_to_num(self.sizes.read(batch.sizes, batch.rows)))

    def _encode(self, cells: Row, rows: Sequence[int]) -> NDArray[np.int64]:
        """Only a spelling that was never seen before is cleaned, and in Python."""
        try:
            codes = np.fromiter(map(self.codes.get, cells, repeat(_NEW)), np.int64, len(cells))
        except TypeError:
            at = next(at for at, cell in enumerate(cells) if type(cell) not in (str, int, float))
            problem = f"the id {shown(cells[at])} is not a text or a number; choose another column"
            raise row_error(self.table.name, rows[at], problem) from None
        new = np.flatnonzero(codes == _NEW)
        codes[new] = [self._learn(cells[at]) for at in new.tolist()]
        if len(self.ids) > MAX_CONTENTS:
            raise InputError(
                f"{self.table.name} has more than {MAX_CONTENTS:,} different ids, the limit; check "
                "that the id column names contents, or keep only the most requested"
            )
        return codes

    def _learn(self, cell: object) -> int:
        name = text(cell)
        code = self.codes.setdefault(name, len(self.ids)) if name else _BLANK
        if code == len(self.ids):
            self.ids.append(name)
        self.codes[cell] = code
        return code

    def _without_blank_ids(
        self, batch: Batch, codes: NDArray[np.int64]
    ) -> tuple[Batch, NDArray[np.int64]]:
        keep = codes != _BLANK
        at = int(keep.argmin())
        count = f"count {shown(batch.counts[at])}" if batch.counts else ""
        self.notes.skip("row{s} without an id", batch.rows[at], count, int((~keep).sum()))
        ids, counts, sizes = (part and list(compress(part, keep)) for part in batch[1:])
        return Batch(list(compress(batch.rows, keep)), ids, counts, sizes), codes[keep]

    def _read_counts(self, batch: Batch, codes: NDArray[np.int64]) -> NDArray[np.float64]:
        if self.counts is None or batch.counts is None:
            return np.ones(len(codes))
        counts = self.counts.read(batch.counts, batch.rows)
        for reason, found in (("a blank count", np.isnan(counts)), ("a count of 0", counts == 0)):
            if found.any():
                at = int(found.argmax())
                example = shown(self.ids[codes[at]], 60)
                self.notes.skip(
                    f"row{{s}} with {reason}", batch.rows[at], example, int(found.sum())
                )
        return np.nan_to_num(counts)

    def _open_records(
        self, known: int, codes: NDArray[np.int64], counts: NDArray[np.float64], rows: Sequence[int]
    ) -> None:
        if len(self.ids) > len(self.records):
            spare = np.zeros(len(self.ids), _RECORD)
            self.records = np.concatenate([self.records, spare], dtype=_RECORD)
        # New codes are handed out in rising order, so each first appearance is a new maximum.
        highest = np.maximum.accumulate(np.maximum(codes, known - 1))
        firsts = np.flatnonzero(np.diff(highest, prepend=known - 1))
        opened = self.records[known : len(self.ids)]
        opened["first_row"] = [rows[at] for at in firsts.tolist()]
        opened["before"] = self.requests + (np.cumsum(counts) - counts)[firsts]

    def _add_sizes(self, codes: NDArray[np.int64], sizes: NDArray[np.float64]) -> None:
        largest = self.records["size"]
        earlier = largest[codes]
        np.maximum.at(largest, codes, sizes)
        now = largest[codes]
        differs = ((sizes > 0) & (sizes < now)) | ((earlier > 0) & (earlier < now))
        self.records["resized"][codes[differs]] = True
