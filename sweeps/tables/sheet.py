"""Turn the raw rows of a text file or worksheet into a table: header, body and footer."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

from ..errors import InputError
from .cells import filled, quoted, text
from .footer import MAX_FOOTER_ROWS, footer_start, is_side_total
from .header import find_header
from .table import BATCH_ROWS, SAMPLE_ROWS, Batch, Notes, Options, Row, Table, Wanted, row_error

Rows = Callable[[], Iterator[Row]]
Block = tuple[Sequence[int], list[Row]]


def sheet_table(
    name: str, form: str, rows: Rows, options: Options, notes: Notes, separator: str | None = None
) -> Table:
    """The table in `rows`, which yields every row from the first, blank ones included."""
    head = list(islice(((n, row) for n, row in enumerate(rows(), 1) if filled(row)), SAMPLE_ROWS))
    if not head:
        raise InputError(f"{name} is empty; it needs rows of data")
    texts: list[Sequence[str]] = [[text(cell) for cell in row] for _, row in head]
    start, has_header = find_header(texts, options)
    for number, row in head[:start]:
        notes.skip("row{s} above the table", number, quoted(row))
    first_number, first = head[start]
    sample = [row for _, row in head[start + has_header :] if not has_header or row != first]
    if not sample:
        raise InputError(f"{name} has no rows below its header, {quoted(first)}")
    _remark_on_header(first_number, texts[start], has_header, options, notes)
    names = list(texts[start]) if has_header else [""] * statistics.mode(map(len, sample))
    header = [word or str(at) for at, word in enumerate(names, 1)]
    named = max((at for at, word in enumerate(names, 1) if word), default=len(names))
    above = first_number - (not has_header)
    body = _Body(name, rows, above, first if has_header else None, len(names), named, options)
    return Table(name, form, header, sample, body.batches, separator)


def _remark_on_header(
    number: int, row: Sequence[str], has_header: bool, options: Options, notes: Notes
) -> None:
    if not has_header:
        notes.remarks.append(f"found no header, so row {number} ({quoted(row)}) is read as data")
    elif len(filled(row)) == 1 and not any(map(options.is_familiar, row)):
        notes.remarks.append(f"took row {number} ({quoted(row)}) for the header, not for data")


@dataclass(frozen=True)
class _Body:
    """The rows below the header."""

    name: str
    rows: Rows
    above: int
    header: Row | None
    width: int
    named: int  # the width without the nameless columns at the end
    options: Options

    def batches(self, wanted: Wanted, notes: Notes) -> Iterator[Batch]:
        """Each block waits for the next, because only the end of the file shows a footer."""
        numbers: Sequence[int] = []
        rows: list[Row] = []
        first = True
        for next_numbers, next_rows in self._blocks(notes):
            # Scraps of a block join the one before, which may hold the start of the footer.
            if not rows or (len(next_rows) < MAX_FOOTER_ROWS and len(rows) < 2 * BATCH_ROWS):
                numbers, rows = [*numbers, *next_numbers], rows + next_rows
                continue
            if first:
                numbers, rows = self._without_total(0, numbers, rows, wanted, notes)
            yield self._batch(numbers, rows, wanted, notes)
            numbers, rows, first = next_numbers, next_rows, False
        numbers, rows = self._sift(numbers, rows, notes)  # rows of invisible characters, too
        end = footer_start(numbers, rows, wanted, self.width, self.options.is_total)
        for number, row in zip(numbers[end:], rows[end:], strict=True):
            notes.skip("footer row{s}", number, quoted(row))
        numbers, rows = self._without_total(end - 1, numbers[:end], rows[:end], wanted, notes)
        if first:
            numbers, rows = self._without_total(0, numbers, rows, wanted, notes)
        yield self._batch(numbers, rows, wanted, notes)

    def _without_total(
        self, at: int, numbers: Sequence[int], rows: list[Row], wanted: Wanted, notes: Notes
    ) -> Block:
        if wanted.keep_totals or not is_side_total(at, rows, wanted, self.options.is_total):
            return numbers, rows
        notes.skip("totals row{s}", numbers[at], quoted(rows[at]))
        return [*numbers[:at], *numbers[at + 1 :]], rows[:at] + rows[at + 1 :]

    def _blocks(self, notes: Notes) -> Iterator[Block]:
        """Numbered rows, without the blank ones and repeats of the header."""
        source = islice(self.rows(), self.above, None)
        start = self.above + 1
        while rows := list(islice(source, BATCH_ROWS)):
            numbers = range(start, start + len(rows))
            start += len(rows)
            # Most blocks pass these tests, which run at C speed, and need no look at each row.
            leads = list(map(itemgetter(0), rows)) if set(map(len, rows)) == {self.width} else [""]
            repeats = self.header is not None and _any_repeat(leads, self.header[0])
            clean = not repeats and all(leads)
            yield (numbers, rows) if clean else self._sift(numbers, rows, notes)

    def _sift(self, numbers: Sequence[int], rows: list[Row], notes: Notes) -> Block:
        kept: tuple[list[int], list[Row]] = [], []
        header = filled(self.header or [])
        for number, row in zip(numbers, rows, strict=True):
            first = next(filter(None, map(text, row)), "")
            if header and first == header[0] and filled(row) == header:
                notes.skip("repeat{s} of the header", number)
            elif first:
                kept[0].append(number)
                kept[1].append(row)
        return kept

    def _batch(
        self, numbers: Sequence[int], rows: list[Row], wanted: Wanted, notes: Notes
    ) -> Batch:
        if set(map(len, rows)) != {self.width}:
            numbers, rows = self._square(numbers, rows, notes)
        return Batch(numbers, {at: list(map(itemgetter(at), rows)) for at in wanted.positions})

    def _square(self, numbers: Sequence[int], rows: list[Row], notes: Notes) -> Block:
        """Pad short rows. A long one has shifted its values, so it cannot be read."""
        kept: tuple[list[int], list[Row]] = [], []
        for number, row in zip(numbers, rows, strict=True):
            if len(row) != self.width and text(row[0]).startswith("# "):
                notes.skip("comment{s}", number, quoted(row))
                continue
            if len(row) > self.width and filled(row[self.named :]):
                raise row_error(
                    self.name,
                    number,
                    f"{quoted(row)} has {len(row)} fields, but the table has {self.width} columns; "
                    "put quotes around any value that holds the separator, and name every column",
                )
            kept[0].append(number)
            kept[1].append([*row, *[""] * (self.width - len(row))])
        return kept


def _any_repeat(leads: Sequence[object], name: object) -> bool:
    """Files joined end to end repeat their header, each perhaps behind a byte-order mark."""
    return name in leads or f"\ufeff{name}" in leads
