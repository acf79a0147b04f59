"""From a cube, or a selection of one, back to a study that computes its cells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...storage.schema import described_study, stored_study
from ...sweeps import units
from ...sweeps.declarations import Model, Values
from ...sweeps.grid import Grid
from ...sweeps.study import Study


def whole_study(cube: xr.Dataset) -> Study | None:
    """The one that made the cube. None if a selection took away something that it is made of."""
    try:
        study = stored_study(cube.attrs, lambda name: cube[name].values if name in cube else None)
    except KeyError:
        return None
    if study.library is None:
        return study
    requests = study.library.requests
    sized = cube["cache_size"].attrs["units"] != units.CONTENTS.name
    whole = requests.shape == (study.contents,) and (np.diff(requests) <= 0).all()
    return study if whole and ("content_size" in cube or not sized) else None


def own_models(cells: xr.Dataset) -> list[Model]:
    """The users' tiers and policies that these cells have."""
    study = described_study(cells.attrs)
    own = study.own if study else ()
    return [m for m in own if m.kind in cells.coords and (cells[m.kind] == m.name).any()]


def study_at(study: Study, values: Values, cases: Mapping[str, Any] | None = None) -> Study:
    """With other values of its coordinates, and with no simulation and no record of a search."""
    grid = Grid.of(values, cases or {}, dict.fromkeys(study.parameters) | study.grid.unstated)
    return replace(study, grid=grid, placements=False, simulate=None, record=())
