"""The placements of some cells: stored, or else recomputed by built-in tiers and policies alone."""

import functools
from dataclasses import replace

import numpy as np
import xarray as xr

from ...storage.answers.outcomes import trusted_scdp
from ...storage.answers.scores import score_of
from ...sweeps.grid import plain
from ...sweeps.study import Study
from ..execution.selections import own_models, study_at, whole_study
from .axes import Axis
from .remarks import Remark

_LEADING, _FURTHER = 400, 600  # contents shown of a large library: all at first, then ever fewer
_LONGEST_LINEAR = 200
_SAME_SCDP = 1e-6


class Placements:
    def __init__(self, cube: xr.Dataset) -> None:
        self._cube = cube

    @functools.cached_property
    def contents(self) -> Axis:
        """By popularity rank, or in the order of a selection of ids."""
        cube = self._cube
        if "content" in cube.coords:
            labels = np.ravel(cube["content"].values)
        else:
            labels = np.arange(1, int(cube.coords.get("library_size", np.array(1)).max()) + 1)
        ids = None if labels.dtype.kind in "iu" else labels
        ranks = labels if ids is None else np.arange(1, labels.size + 1)
        ranked = ids is None or self._study is not None
        about = {"long_name": "popularity rank" if ranked else "selected content"}
        log = labels.size > _LONGEST_LINEAR
        order = np.argsort(ranks)
        return Axis("content", ranks[order], order, ranks.size, log, about, ids).only(
            _sample(ranks.size)
        )

    def of(self, cells: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
        """b over the cells and `contents`, and a Remark for each cell. They share their models."""
        scdp = trusted_scdp(cells).variable.compute()
        remarks = xr.where(scdp.isnull(), Remark.missing, Remark.none)
        if "placement" in cells:
            stored = cells["placement"].variable.compute()
            stored = (
                stored if "content" in stored.dims else stored.set_dims([*scdp.dims, "content"])
            )
            b = stored.isel(content=self.contents.positions)
        elif not scdp.isnull().all() and (study := self.study_of(cells)):
            again, b = self._recompute(study)
            remarks = remarks.where(
                scdp.isnull() | (abs(again - scdp) < _SAME_SCDP), Remark.changed
            )
        else:
            b = xr.Variable("content", np.full(self.contents.size, np.nan))
            reason = Remark.own_code if own_models(cells) else Remark.no_study
            remarks = remarks.where(scdp.isnull(), reason)
        b = b.where(remarks == Remark.none)
        return b.transpose(*scdp.dims, "content"), remarks.transpose(*scdp.dims)

    def study_of(self, cells: xr.Dataset) -> Study | None:
        """What would recompute these cells, if anything may."""
        study = self._study
        if study is None or own_models(cells) or {*study.grid.stated} - {*cells.coords}:
            return None
        values = {name: plain(cells[name].values) for name in study.grid.stated}
        by_case = [name for name in values if cells[name].dims == ("case",)]
        cases = {
            str(case): {name: values[name][case] for name in by_case}
            for case in range(cells.sizes.get("case", 0))
        }
        return replace(study_at(study, values, cases), placements=True)

    def _recompute(self, study: Study) -> tuple[xr.Variable, xr.Variable]:
        from ..execution.compute import compute  # numba, which no other view needs

        found, dims, score = compute(study).values, study.grid.dims, score_of(self._cube)
        ranks = self.contents.values
        b = found["placement"][..., np.minimum(ranks, study.contents) - 1]
        b[..., ranks > study.contents] = np.nan
        return xr.Variable(dims, found.get(score, found["scdp"])), xr.Variable((*dims, "content"), b)

    @functools.cached_property
    def _study(self) -> Study | None:
        return whole_study(self._cube)


def _sample(count: int) -> np.ndarray:
    if count <= _LEADING + _FURTHER:
        return np.arange(count)
    return np.union1d(
        np.arange(_LEADING), np.geomspace(_LEADING, count - 1, _FURTHER).round()
    ).astype(int)
