"""Targets and prices as people type them, and numbers as tables print them."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from ...sweeps import units
from ...sweeps.errors import InputError, shown
from ...sweeps.parameters import Parameter, Value

DIGITS = 5  # significant ones, in tables
NO_BYTES = "this cube has no sizes in bytes (sweep it with `sizes: 1.5 GB`, or your own size)"
_MULTIPLES = {"TB": 3, "GB": 0, "MB": -3, "kB": -6}  # powers of ten, from GB


class _Share(Parameter):
    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or a percentage such as 80%"

    def parse(self, given: object, key: str | None = None) -> Value:
        with contextlib.suppress(ValueError):
            given = float(given) if isinstance(given, str) else given
        return super().parse(given, key)


def _percent(unit: str) -> units.Convert | None:
    return (lambda number: float(number / 100)) if unit == "%" else None


def _per_bytes(unit: str) -> units.Convert | None:
    match = re.fullmatch(r"(?:/|per)(.+)", unit)
    gigabytes = match and units.BYTES.lookup(match[1])
    return gigabytes and (lambda number: float(number / Decimal(str(gigabytes(Decimal(1))))))


TARGET = _Share("target", "", "", None, units.Unit("", "%", _percent), 0, 1, above_low=True)
_COST = Parameter("cost", "", "", None, low=0, high=1e100)
_COST_OF_BYTES = replace(_COST, unit=units.Unit("per GB", "/MB, /GB or /TB", _per_bytes))


def prices(station_cost: object, cache_cost: object, unit: str) -> tuple[float, float]:
    """Of a station, and of one unit of its cache. `unit` is that of the cube's cache sizes."""
    in_bytes = unit == units.BYTES.name
    if not in_bytes and _is_per_bytes(cache_cost):
        raise InputError(
            f"cache_cost: {shown(cache_cost)} is a price of bytes, but {NO_BYTES}; "
            f"or give the bare price of one {singular(unit)}"
        )
    station = float(_COST.parse(station_cost, "station_cost"))
    slot = float((_COST_OF_BYTES if in_bytes else _COST).parse(cache_cost, "cache_cost"))
    if not station and not slot:
        raise InputError("station_cost and cache_cost are both 0; give one a value above 0")
    return station, slot


def _is_per_bytes(given: object) -> bool:
    match = re.search(r"(?:/|per).*", "".join(str(given).split()))
    return bool(match and _per_bytes(match[0]))


def singular(unit: str) -> str:
    return unit.removesuffix("s")


def rounded(value: float, digits: int = DIGITS, up: bool = False) -> float:
    context = Context(digits, ROUND_CEILING if up else ROUND_HALF_EVEN)
    return float(context.create_decimal(repr(float(value))))


def written(value: float, unit: str = "", digits: int = DIGITS, up: bool = False) -> str:
    """Without its unit; but a size in GB is followed by the multiple of bytes that suits it."""
    if unit == units.BYTES.name:
        exact = Decimal(repr(float(value)))
        fitting = (name for name, power in _MULTIPLES.items() if exact.scaleb(-power) >= 1)
        name = next(fitting, unit)
        return f"{written(float(exact.scaleb(-_MULTIPLES[name])), '', digits, up)} {name}"
    if 1 <= abs(value) < 1e15:  # 123456 is no longer than 1.2346e+05
        digits = max(digits, len(str(int(abs(value)))))
    return f"{rounded(value, digits, up):.{min(digits + 1, 15)}g}"


def grid_labels(values: Iterable[Any], unit: str = "") -> dict[Any, str]:
    """A text for each value of a whole axis, with the digits by which `--sel` tells them apart."""
    distinct = [value for value in dict.fromkeys(values) if value == value]
    if not all(isinstance(value, float) for value in distinct):
        return {value: str(value) for value in distinct}
    for digits in range(DIGITS, 16):
        if len({rounded(value, digits) for value in distinct}) == len(distinct):
            return {value: written(value, unit, digits) for value in distinct}
    return {value: repr(value) for value in distinct}
