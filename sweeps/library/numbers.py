"""Counts and sizes in any locale's spelling, with one decimal mark to a column."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, shown
from .cells import is_missing, text
from .table import Notes, Row, Table, option, row_error

LARGEST = 1e100  # any sum of such numbers stays finite

_SIGNS = str.maketrans("−，．＇’ʼ`´٬_", "-,.'''''''")
_MARK_NAMES = {".": "point", ",": "comma"}
_IMPLIED_MARK = {",": ".", ";": ","}  # spreadsheets separate by ";" where "," is the decimal mark


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    gap = f"[{group} ']"
    thousands = rf"\d{{1,3}}(?:{gap}\d{{3}})+"
    lakhs = rf"\d{{1,2}}(?:{gap}\d\d)+{gap}\d{{3}}"
    myriads = rf"\d{{1,4}}(?:{gap}\d{{4}}){{2,}}"
    return re.compile(
        rf"(?=[-+]?[{mark}٫]?\d)([-+]?)(\d*|(?!0)(?:{thousands}|{lakhs}|{myriads}))"
        rf"(?:[{mark}٫](\d*))?([eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(word: str) -> dict[str, float]:
    """The text's value under each decimal mark that can explain it."""
    word = word.translate(_SIGNS)
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(word):
            sign, whole, fraction, exponent = match.groups("")
            digits = re.sub(r"\D", "", whole)
            if digits == whole or not exponent:
                found[mark] = float(f"{sign}{digits}.{fraction}{exponent}")
    return found


@dataclass
class NumberColumn:
    """Reads one column, batch by batch, and remembers the decimal mark that it has shown."""

    table: Table
    position: int
    noun: str  # "count" or "size"
    notes: Notes
    whole_column: Callable[[], Iterable[object]]
    mark: str | None = None
    evidence: str = f"{option('decimal')} says so"

    def read(self, cells: Row, rows: Sequence[int]) -> NDArray[np.float64]:
        """The cells as numbers from 0 up, and NaN where they are blank."""
        if _all_plain(cells):
            values = np.array(cells, dtype=float)
        else:
            values = np.array([self._value(*pair) for pair in zip(cells, rows, strict=True)])
        for at in np.flatnonzero((values < 0) | (values > LARGEST))[:1]:
            fault = "is negative" if values[at] < 0 else f"is above {LARGEST:g}"
            raise self._error(cells[at], rows[at], f"{fault}; correct it or delete the row")
        return values

    def _value(self, cell: object, row: int) -> float:
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            return float(cell) if not isinstance(cell, int) or abs(cell) < LARGEST else math.inf
        word = text(cell)
        if word.isdecimal():
            return float(word)
        if is_missing(word):
            return math.nan
        found = readings(word)
        if not found:
            raise self._error(
                cell, row, "is not a number; write it in full and without a unit, or delete the row"
            )
        if len(found) == 2 and found["."] == found[","]:
            return found["."]
        return self._by_mark(word, row, found)

    def _by_mark(self, word: str, row: int, found: dict[str, float]) -> float:
        if self.mark is None:
            self.mark, self.evidence = self._settle(word, row, found)
        if self.mark not in found:
            raise self._error(
                word,
                row,
                f"does not fit the column's decimal {_MARK_NAMES[self.mark]} ({self.evidence}); "
                "write all its numbers one way",
            )
        return found[self.mark]

    def _settle(self, word: str, row: int, found: dict[str, float]) -> tuple[str, str]:
        """The decimal mark and the reason for it. 1,234 alone does not tell; 1,234.5 does."""
        if len(found) == 1:
            return next(iter(found)), f"row {row} has {shown(word)}"
        ungrouped = False
        for other in (text(cell) for cell in self.whole_column() if isinstance(cell, str)):
            if other.isdecimal():
                ungrouped |= len(other) > 4  # Spanish and Polish leave four digits ungrouped
            elif len(telling := readings(other)) == 1:
                return next(iter(telling)), f"it also has {shown(other)}"
        return self._presume(word, row, found, ungrouped), f"presumed from row {row}"

    def _presume(self, word: str, row: int, found: dict[str, float], ungrouped: bool) -> str:
        """Follow the file's separator, aloud, unless that makes something else odd."""
        counting = self.noun == "count"
        mark = _IMPLIED_MARK.get(self.table.separator or "", "." if counting else None)
        way_out = f"set {option('decimal')} to the file's decimal mark, '.' or ','"
        if mark is None or (counting if mark in word else ungrouped):
            both = " or ".join(f"{value:.12g}" for value in sorted(found.values()))
            raise self._error(word, row, f"could be {both}; {way_out}")
        self.notes.remarks.append(
            f"read the {self.noun} {shown(word)} (row {row}) as {found[mark]:.12g}, and the rest "
            f"of its column likewise; if that is wrong, {way_out}"
        )
        return mark

    def _error(self, cell: object, row: int, problem: str) -> InputError:
        column = shown(self.table.header[self.position])
        return row_error(
            self.table.name, row, f"the {self.noun} {shown(cell)} in column {column} {problem}"
        )


def _all_plain(cells: Sequence) -> bool:
    """Whether NumPy can convert the batch at once: bare digits, or numbers already."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        return all(map(str.isdecimal, cells))
    return kinds == {float} or (kinds == {int} and max(map(abs, cells)) < LARGEST)
