"""What a column's name and first rows say about it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ..errors import listed, shown
from ..tables.cells import is_clock, is_date, is_figure, is_missing, text
from ..tables.table import Table
from .names import Role, role

# Seconds since 1970, from 1995 to 2039, or the same in thousandths, millionths or billionths.
_EPOCH = re.compile(r"([89]\d{8}|(1\d|2[01])\d{8}(\d{3}){0,3})(\.\d+)?")


@dataclass(frozen=True)
class Column:
    position: int
    name: str
    cells: list[str]

    @property
    def nameless(self) -> bool:
        return self.name == str(self.position + 1)

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def variety(self) -> int:
        return len(set(self.values))

    @property
    def repeats(self) -> bool:
        return self.variety < len(self.values)

    def mostly(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(map(bool, map(test, self.values))) > len(self.values)

    @cached_property
    def numeric(self) -> bool:
        return self.mostly(lambda value: is_figure(value) and not re.match(r"0\d", value))  # 007

    @cached_property
    def dated(self) -> bool:
        return self.mostly(is_date)

    @cached_property
    def clock(self) -> bool:
        return self.mostly(is_clock)

    @cached_property
    def rising(self) -> bool:
        """As a trace's time or a row number does, give or take requests that are logged late."""
        numbers = [float(v) for v in self.values if re.fullmatch(r"[0-9]+(\.[0-9]+)?", v)]
        falls = sum(later < earlier for earlier, later in pairwise(numbers))
        steady = 20 * falls < len(set(numbers)) > 2 and numbers[-1] > numbers[0]
        return steady and len(numbers) > 0.9 * len(self.values)

    @cached_property
    def stamped(self) -> bool:
        """Whether the values could be Unix times."""
        return sum(bool(_EPOCH.fullmatch(v)) for v in self.values) > max(2, 0.9 * len(self.values))

    @cached_property
    def recurs(self) -> bool:
        """Whether values repeat too often to be a few stray duplicates."""
        return len(self.values) - self.variety >= len(self.values) / 20 > 0

    @cached_property
    def role(self) -> Role:
        # "Views" full of 1.2K, or empty, is still the count: better its error than a silent log.
        with_digits = sum(any(map(str.isdigit, value[:2])) for value in self.values)
        numeric = self.numeric or 2 * with_digits >= len(self.values)
        timed = self.dated or (self.nameless and self.stamped and self.rising and numeric)
        return Role.TIME if timed else role(self.name, numeric=numeric)

    def follows(self, other: "Column") -> bool:
        """Whether each of the other's values has one value here, as a content has one size."""
        return len(set(zip(self.cells, other.cells, strict=True))) == len(set(other.cells))


def profile(table: Table) -> list[Column]:
    return [
        Column(at, name, [text(row[at]) if at < len(row) else "" for row in table.sample])
        for at, name in enumerate(table.header)
    ]


def names_of(columns: list[Column]) -> str:
    return listed(shown(column.name, 40) for column in columns)
