"""A trade-off answer as records, or as a table that says why a value is missing."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ...storage.answers.outcomes import AXES, trusted_scdp
from ...storage.cube.pieces import reading
from ...sweeps.errors import InputError, listed
from .terminal import table

_MOST_ROWS = 200_000
_ENDS = ("grid_below", "grid_above")


class Report:
    def __init__(self, answer: xr.Dataset, swept: list[Hashable]) -> None:
        """`swept` has the cube's dimensions, some of which a selection has since fixed."""
        if (rows := answer["outcome"].size) > _MOST_ROWS:
            raise InputError(
                f"the answer has {rows:,} rows, and at most {_MOST_ROWS:,} are printed; "
                "narrow it with --sel, or write it to a file with -o FILE"
            )
        with reading():
            self._answer = answer.compute()
        self._labels = [dim for dim in swept if dim in answer.coords and dim != "content"]
        self.unknown = int((self._answer["outcome"] == "unknown").sum())

    def _column(self, values: xr.DataArray) -> list[Any]:
        return values.variable.set_dims(dict(self._answer["outcome"].sizes)).values.ravel().tolist()

    def records(self) -> list[dict[Hashable, Any]]:
        ends = [name for name in _ENDS if name in self._answer.coords]
        names = [*self._labels, *self._answer, "outcome", "target", *ends]
        columns = [self._column(self._answer[name]) for name in names]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def lines(self, cube: xr.Dataset) -> list[str]:
        """`cube` is what was asked, which tells how far a target is out of reach."""
        answer = self._answer
        fixed = [name for name in [*self._labels, "target"] if not answer[name].ndim]
        names = [name for name in [*self._labels, "target", *answer] if name not in fixed]
        columns = [self._cells(name) for name in names]
        rows = list(zip(*columns, ["", "", *self._notes(cube)], strict=True))
        rows = rows if any(rows[1]) else [rows[0], *rows[2:]]  # no column has a unit
        heading = [self._title(), ", ".join(map(self._setting, fixed))]
        return [*filter(None, heading), "", *table(rows)]

    def _title(self) -> str:
        if "cost" in self._answer:
            return "Cheapest design on the grid"
        (values,) = self._answer.values()
        return values.attrs["long_name"].capitalize()

    def _setting(self, name: Hashable) -> str:
        values = self._answer[name]
        text = f"{values.item():.6g}" if name == "target" else listed([values.item()])
        return f"{name} {text} {values.attrs.get('units', '')}".rstrip()

    def _cells(self, name: Hashable) -> list[str]:
        values = self._answer[name]
        if name in self._labels:
            texts = [listed([value]) for value in self._column(values)]
        else:
            texts = ["-" if np.isnan(value) else _rounded(value) for value in self._column(values)]
        return [str(name), values.attrs.get("units", ""), *texts]

    def _notes(self, cube: xr.Dataset) -> list[str]:
        answer, outcomes = self._answer, self._column(self._answer["outcome"])
        notes = {"unknown": "unknown: cells are pending or failed"}
        if "exchange_rate" in answer:
            notes["at_edge"] = "no rate: at the grid's smallest density or largest cache"
            notes["out_of_reach"] = "out of reach at the grid's densities"
            return [notes.get(outcome, "") for outcome in outcomes]
        notes["at_edge"] = (
            "at the grid's edge: a wider grid may be cheaper"
            if "cost" in answer
            else "already met at the grid's edge"
        )
        best = self._column(self._best(cube)) if "out_of_reach" in outcomes else outcomes
        return [
            f"out of reach: the best SCDP on the grid is {np.floor(scdp * 1e4) / 1e4:.4f}"
            if outcome == "out_of_reach"
            else notes.get(outcome, step)
            for outcome, scdp, step in zip(outcomes, best, self._wide_steps(), strict=True)
        ]

    def _wide_steps(self) -> list[str]:
        """Across more than one content, or between densities, only the grid points are sure."""
        if "cost" in self._answer:
            return [""] * self._answer["outcome"].size
        narrow = 1 + 1e-9 if "cache_size" in self._answer.data_vars else 0
        ends = zip(*(self._column(self._answer[name]) for name in _ENDS), strict=True)
        return [f"estimated between {a:g} and {b:g}" if b - a > narrow else "" for a, b in ends]

    def _best(self, cube: xr.Dataset) -> xr.DataArray:
        searched = [axis for axis in AXES if axis in self._answer.data_vars and axis in cube.dims]
        best = trusted_scdp(cube).fillna(0).max(searched)
        with reading():
            return best.sel({dim: self._answer[dim].values for dim in best.dims}).compute()


def _rounded(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
