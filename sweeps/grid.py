"""The grid of scenarios: which parameters vary, and how."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .axes import is_axis, parse_axis
from .errors import InputError, shown
from .parameters import PARAMETERS, Parameter, Value, parameter_named

MAX_CELLS = 10**10


@dataclass(frozen=True, eq=False)
class Grid:
    """Every parameter stands in exactly one of the three mappings."""

    axes: dict[str, NDArray[Any]]  # the dimensions, with `case` first where there are cases
    fixed: dict[str, Value]
    by_case: dict[str, NDArray[Any]]  # a value for each case

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(values.size for values in self.axes.values())

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        axes = " × ".join(f"{values.size:,} {dim}" for dim, values in self.axes.items())
        return f"{self.cells:,} cells: {axes}" if axes else "1 cell"

    def values(self, name: str) -> NDArray[Any]:
        """All that a parameter takes, wherever it stands."""
        if name in self.fixed:
            return _array([self.fixed[name]])
        return self.axes[name] if name in self.axes else self.by_case[name]

    def part(self, region: Sequence[slice]) -> "Grid":
        """The cells of one region, which has a slice for each dimension."""
        axes = {dim: self.axes[dim][cut] for dim, cut in zip(self.dims, region, strict=True)}
        by_case = {name: values[region[0]] for name, values in self.by_case.items()}
        return replace(self, axes=axes, by_case=by_case)

    def cases(self) -> Iterator["Grid"]:
        """Each case as a grid without cases. A grid that has none yields itself."""
        axes = {dim: values for dim, values in self.axes.items() if dim != "case"}
        for case in range(len(self.axes.get("case", [None]))):
            own = {name: values[case : case + 1].item() for name, values in self.by_case.items()}
            yield Grid(axes, self.fixed | own, {})

    def stride(self, name: str) -> int:
        """How far a cell's flat index moves for one step along a parameter."""
        return math.prod(self.shape[self.dims.index(name) + 1 :]) if name in self.axes else 0

    def flat_indices(self, positions: Mapping[str, NDArray[np.intp]]) -> NDArray[np.intp]:
        """Of every combination of some positions along each parameter, the last varying fastest."""
        indices = np.zeros(1, np.intp)
        for name, along in positions.items():
            indices = np.add.outer(indices, along * self.stride(name)).ravel()
        return indices

    def label(self, index: Sequence[int]) -> dict[str, Value]:
        """The coordinates of one cell."""
        return {d: self.axes[d][i : i + 1].item() for d, i in zip(self.dims, index, strict=True)}

    def to_document(self) -> dict[str, Any]:
        """The `grid` and `cases` sections, with every range and default written out."""
        given = self.fixed | {dim: values.tolist() for dim, values in self.axes.items()}
        document: dict[str, Any] = {"grid": {n: given[n] for n in PARAMETERS if n in given}}
        if "case" in self.axes:
            own = ({name: case.fixed[name] for name in self.by_case} for case in self.cases())
            document["cases"] = dict(zip(given["case"], own, strict=True))  # pyright: ignore
        return document

    @classmethod
    def of(cls, given: Mapping[str, Any], cases: Mapping[str, Mapping[str, Value]]) -> "Grid":
        """From values that are already valid: arrays or lists for the axes."""
        axes = {"case": _array(list(cases))} if cases else {}
        fixed, by_case = {}, {}
        for name in PARAMETERS:
            if any(name in case for case in cases.values()):
                by_case[name] = _array([case.get(name, given.get(name)) for case in cases.values()])
            elif name in given and is_axis(given[name]):
                axes[name] = _array(given[name])
            elif name in given:
                fixed[name] = given[name]
        return cls(axes, fixed, by_case)


def _array(values: Any) -> NDArray[Any]:
    return np.asarray(values, dtype=object if isinstance(values[0], str) else None)


def parse_grid(
    grid: Mapping[str, Any], cases: Mapping[str, Any], table: Mapping[str, Parameter]
) -> Grid:
    """Check what a user typed. `table` is the table of parameters, as this sweep amends it."""
    for key in grid:
        parameter_named(key, "grid")
    given = {name: _parse(p, grid.get(name, p.default)) for name, p in table.items()}
    parsed_cases = {name: _parse_case(name, case, table) for name, case in cases.items()}
    for name in table:
        setters = [case for case, values in parsed_cases.items() if name in values]
        if setters and name in grid and (is_axis(given[name]) or len(setters) == len(cases)):
            raise InputError(
                f"{name} is {shown(grid[name])} in the grid, but case {setters[0]!r} sets it too; "
                "keep one. The grid may only give a single value, for cases that leave it out"
            )
        if setters and is_axis(given[name]) and len(setters) < len(cases):
            raise InputError(f"case {setters[0]!r} sets {name}, so every case needs one {name}")
    result = Grid.of(given, parsed_cases)
    if result.cells > MAX_CELLS:
        raise InputError(f"grid: {result}; the limit is {MAX_CELLS:,} cells")
    for case in result.cases():
        _check_blockage(case)
    return result


def _parse(parameter: Parameter, given: Any) -> Any:
    if is_axis(given):
        return parse_axis(parameter, given)
    if given is None:
        raise InputError(f"{parameter.name}: no value; give {parameter.allowed}")
    return parameter.parse(given.item() if hasattr(given, "ndim") else given)


def _parse_case(name: str, given: Any, table: Mapping[str, Parameter]) -> dict[str, Value]:
    where, values = f"cases.{name}", {}
    for key, value in (given or {}).items():
        parameter_named(key, where)
        if is_axis(value):
            raise InputError(f"{where}.{key}: {shown(value)} is not a single value")
        values[key] = table[key].parse(value, f"{where}.{key}")
    return values


def _check_blockage(grid: Grid) -> None:
    los, nlos = grid.values("mmwave_los_exponent").max(), grid.values("mmwave_nlos_exponent").min()
    if los > nlos:
        raise InputError(
            f"mmwave_los_exponent: {los:g} is above mmwave_nlos_exponent {nlos:g}; "
            "a blocked link may not lose less than a clear one"
        )
