"""Find the header among the first rows of a sheet, below any titles and export details."""

import re
import statistics
from collections.abc import Sequence
from functools import cached_property

from .cells import is_date, is_figure, is_missing, name_key
from .table import Notes, Options

MAX_TITLE_ROWS = 100


class Texts(list[str]):
    """A row's cells, and how many of them are familiar as names of columns."""

    def __init__(self, cells: Sequence[str], options: Options) -> None:
        super().__init__(cells)
        self._is_familiar = options.is_familiar

    @cached_property
    def familiar(self) -> int:
        return sum(map(self._is_familiar, self))


def find_header(texts: list[Sequence[str]], options: Options) -> tuple[int, bool]:
    """Where the table starts among rows that are not blank, and whether it has a header there."""
    # Short numbers are the positions of columns, and not their names.
    asked = {name_key(name) for name in options.named if not (name.isdecimal() and len(name) < 4)}
    rows = [Texts(row, options) for row in texts]
    top = rows[:MAX_TITLE_ROWS]
    wide = 2 * sum(_fill(row) > 1 for row in rows) >= len(rows) or _has_run(top)
    usable = [at for at, row in enumerate(top) if not _is_title(row, wide)] or [0]
    if not any(_has_value(rows[at]) for at in usable[len(usable) // 2 :]):
        return _among_texts(rows, usable, asked)
    # Rows that look like data end the search, unless a row further down is plainly a header.
    data_start = _first_run(rows, usable)
    candidates = [
        at
        for at in usable
        if _asked_in(rows[at], asked)
        or (at < data_start and _all_names(rows[at]))
        or (rows[at].familiar > 1 and not _has_value(rows[at]))
        or (at == usable[0] and _names_periods(rows[at]))
    ]
    if not candidates:
        return usable[0], False
    best = max(candidates, key=lambda at: _merit(rows, at, asked))
    return rows.index(rows[best]), True  # joined files repeat their header: take the first


def fitted_names(
    names: list[str], below: list[Sequence[str]], separator: str, notes: Notes
) -> list[str]:
    """The header's names, mended if it has more than any row; none if it is only a comment."""
    joined: list[str] = []
    for name in names:  # "kind [read:0, write:1]" was split inside its brackets
        is_open = joined and re.search(r"[(\[{][^)\]}]*$", joined[-1])
        joined.append(f"{joined.pop()}{separator} {name}" if is_open else name)
    width = max(map(len, below))
    if len(joined) <= width and not any(any(row[len(joined) :]) for row in below):
        return joined
    if not any(names[width:]):
        return names
    if names[0].startswith("#") or separator == " ":
        return []
    notes.remarks.append(
        f"the header has {len(names)} names, but the rows have {width} fields; they are matched "
        "from the left, so check that each name stands above its values"
    )
    return names


def _merit(rows: list[Texts], at: int, asked: set[str]) -> tuple[int, ...]:
    """Among equals, the first that has data right below it wins, or else the lowest."""
    row = rows[at]
    above_data = at + 1 < len(rows) and _has_value(rows[at + 1])
    order = -at if above_data else at
    worded = not _has_value(row) or _names_periods(row)
    return _asked_in(row, asked), worded, row.familiar, _fill(row), above_data, order


def _among_texts(rows: list[Texts], usable: list[int], asked: set[str]) -> tuple[int, bool]:
    """In a table without numbers, only its words and their not recurring mark a header."""
    fullest = statistics.mode(_fill(rows[at]) for at in usable)
    usable = [at for at in usable if _fill(rows[at]) >= fullest]
    for at in usable:
        if _asked_in(rows[at], asked):
            return at, True
    for at in usable[:5]:
        if rows[at].familiar and rows.count(rows[at]) == 1:
            return at, True
    first, below = rows[usable[0]], rows[usable[0] + 1 :]
    recurs = any(a == b != "" for row in below for a, b in zip(first, row, strict=False))
    return usable[0], bool(first.familiar) or not (recurs or "/" in first[0])


def _is_title(row: Texts, wide: bool) -> bool:
    if row[0].startswith("#") and not (row[0] == "#" or row.familiar > 1 or _has_value(row)):
        return True
    # pandas leaves the name of the index blank: ",count".
    return wide and _fill(row) == 1 and not (not row[0] and row.familiar)


def _first_run(rows: list[Texts], usable: list[int]) -> int:
    """The first of three rows in a row that hold values, or of fewer that end the table."""
    for n, at in enumerate(usable):
        if all(_has_value(rows[later]) for later in usable[n : n + 3]):
            return at
    return len(rows)


def _has_run(rows: list[Texts]) -> bool:
    """Whether a table follows, however many one-cell lines surround it."""
    return sum(_fill(row) > 1 and _has_value(row) for row in rows) > 1


def _all_names(row: Texts) -> bool:
    return not _has_value(row) and not any(cell and is_missing(cell) for cell in row[1:])


def _names_periods(row: Texts) -> bool:
    """Whether the row is like "Page, 2023, 2024"."""
    values = [cell for cell in row if is_figure(cell)]
    return row.familiar > 0 and all(re.fullmatch(r"(19|20)\d\d|0", cell) for cell in values)


def _asked_in(row: Texts, asked: set[str]) -> bool:
    return bool(asked) and asked <= set(map(name_key, row))


def _has_value(row: Texts) -> bool:
    return any(is_figure(cell) or is_date(cell) for cell in row)


def _fill(row: Texts) -> int:
    return sum(map(bool, row))
