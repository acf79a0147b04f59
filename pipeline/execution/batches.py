"""The popularities and cache sizes of a block, in the groups that kernels take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...sweeps.grid import Walk
from ...sweeps.study import Study
from ..model.curve import Curve
from ..model.jit import Floats, Integers
from ..placement.large import summed_demand
from ..placement.problem import Demand, Problem, Sums, demand_of
from .plan import LARGE, is_summed

BATCHED = ("zipf", "cache_size")
_BATCH = 2**17  # caching probabilities a kernel call: 1 MB, which stays in the processor's cache
_SUMMED_BATCH = 512  # cells, where only their first guesses have a b

Demands = dict[Any, tuple[Demand, Sums | None]]  # the last one that was made


@dataclass(frozen=True)
class Batch:
    """Combinations of popularity and cache size, to be solved under every curve and policy."""

    demand: Demand
    sums: Sums | None
    exponents: Floats
    rows: Integers
    capacities: Floats
    offsets: Integers  # what each adds to a cell's flat index

    def __getitem__(self, chosen: Integers | slice) -> "Batch":
        rows, capacities = self.rows[chosen], self.capacities[chosen]
        return replace(self, rows=rows, capacities=capacities, offsets=self.offsets[chosen])

    def parts(self, holding_b: bool) -> list["Batch"]:
        most = _most_rows(self.demand.cost.shape[1]) if holding_b else _SUMMED_BATCH
        starts = range(0, self.rows.size, most)
        return [self[start : start + most] for start in starts] if len(starts) > 1 else [self]

    def problem(self, curve: Curve) -> Problem:
        arrays = self.demand, self.rows, self.capacities, self.exponents
        return Problem(curve, *arrays, sums=self.sums)


def zipf_groups(walk: Walk) -> list[slice]:
    """The exponents that share a batch."""
    contents = walk.cell["library_size"]
    most = 1 if contents >= LARGE else _most_rows(contents)
    return [slice(first, first + most) for first in range(0, len(walk.values("zipf")), most)]


def batch_of(study: Study, walk: Walk, group: slice, demands: Demands) -> Batch:
    zipfs, capacities = (np.array(walk.values(name), dtype=float) for name in BATCHED)
    contents, exponents, lean = walk.cell["library_size"], zipfs[group], is_summed(study)
    seed = walk.cell.get("seed") if study.draws_sizes else None
    key = contents, seed, lean, *exponents
    if not (made := demands.get(key)):
        demands.clear()  # first, so that memory never holds two
        made = demands[key] = _made(study, contents, exponents, seed, lean)
    rows, columns = np.divmod(np.arange(exponents.size * capacities.size), capacities.size)
    offsets = walk.offsets(BATCHED).reshape(zipfs.size, -1)[group].ravel()
    return Batch(*made, exponents, rows, capacities[columns], offsets)


def _made(
    study: Study, contents: int, exponents: Floats, seed: int | None, lean: bool
) -> tuple[Demand, Sums | None]:
    popularity, sizes = study.popularity, study.content_sizes
    if contents >= LARGE:
        return summed_demand(popularity(contents, exponents[0]), sizes(contents, seed), lean)
    rows = np.array([popularity(contents, zipf) for zipf in exponents])
    return demand_of(rows, sizes(contents, seed)), None


def _most_rows(contents: int) -> int:
    return max(_BATCH // contents, 1)
