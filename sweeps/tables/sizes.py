"""Units of digital size, in cells such as `700 MB` and in names such as `size_bytes`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .arrays import Cells, cell_at, distinct, integers
from .cells import text
from .numbers import NumberColumn
from .table import option

GB = 10**9

_UNIT = r"(?:[kmgt]i?|kilo|mega|giga|tera)?(?:bytes?|octets?|b)|[kmgt]i?o"
_IN_CELL = re.compile(rf"(.*\d) ?({_UNIT})", re.IGNORECASE)


class MixedUnitsError(Exception):
    """A second unit has turned up, so the sizes must be read again, as GB."""


@dataclass
class Units:
    """What is known of the unit of sizes, over all files. Each is a number of bytes."""

    declared: int | None = None  # by the user, for numbers that name none
    mixed: bool = False
    seen: int | None = None

    @property
    def unit(self) -> int | None:
        return GB if self.mixed else self.seen


@dataclass
class SizeColumn(NumberColumn):
    """Sizes stay in the file's own unit if it has only one."""

    units: Units = field(default_factory=Units)

    @cached_property
    def _default(self) -> int | None:
        if self.table.aliases.get("bytes") == self.position:
            return self.units.declared or 1
        return self.units.declared or unit_in_name(self.table.header[self.position])

    def read(self, cells: Cells, rows: Sequence[int]) -> NDArray[np.float64]:
        values = super().read(cells, rows)
        spellings, places = ([0], 0) if integers(cells) is not None else distinct(cells)
        named = [isinstance(cell, str) and split_unit(text(cell))[1] for cell in spellings]
        units = np.array([unit or self._default or 0 for unit in named])[places] * (values > 0)
        if not self.units.mixed:
            for unit in np.unique(units[units > 0]).tolist():
                if (self.units.seen or unit) != unit:
                    raise MixedUnitsError
                self.units.seen = unit
            return values
        for at in np.flatnonzero((units == 0) & (values > 0))[:1]:
            problem = f"has no unit, and others have several; add one, or set {option('size_unit')}"
            raise self._error(cell_at(cells, at), rows[at], problem)
        return values * units / GB

    def _number(self, cell: object, word: str, row: int) -> float:
        return super()._number(cell, self._bare(word), row)

    def _bare(self, word: str) -> str:
        return split_unit(word)[0]


def split_unit(word: str) -> tuple[str, int | None]:
    """The number, and the bytes in its unit if it has one."""
    match = _IN_CELL.fullmatch(word)
    return (match[1], unit_bytes(match[2])) if match else (word, None)


def unit_bytes(unit: str) -> int | None:
    """kB is 1,000 bytes and KiB is 1,024."""
    unit = unit.strip().lower()
    if not re.fullmatch(_UNIT, unit):
        return None
    power = "kmgt".find(unit[0]) + 1
    return (1024 if re.match("[kmgt]i[bo]", unit) else 1000) ** power


def unit_in_name(name: str) -> int | None:
    """The bytes in the unit that a column's name gives, as `Size (MB)` and `sizeKiB` do."""
    spaced = re.sub(r"(?<=[a-z])(?<![KMGT]i)(?<!(?<![a-z])k)(?=[A-Z])|(?<=size)", " ", name).lower()
    if re.search(r"content.?length", spaced):  # of HTTP
        return 1
    if re.search(r"\d|thousand|million", spaced):  # "Size (1000 bytes)"
        return None
    units = {
        unit_bytes(word) for word in re.findall(r"[^\W\d_]+", spaced) if word not in ("to", "b")
    }
    units |= {1} if re.search(r"[(\[]b[)\]]|size[ _]+b$", spaced) else set()
    return units.pop() if len(units := units - {None}) == 1 else None
