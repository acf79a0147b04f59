"""Computing a block: walk its grid so that curves and popularities are shared."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...storage.cube.blocks import BlockData
from ...storage.schema import DONE, FAILED, VARIABLES, blank
from ...sweeps.declarations import Policy, Tier, Values
from ...sweeps.grid import Walk
from ...sweeps.study import Study
from ...sweeps.sweep import Sweep, study_of
from ..model.curve import Network, curve_of
from ..model.dual import Layered
from ..model.jit import Floats, Integers
from ..placement.problem import Demand, Problem, demand_of
from .cells import Cells, Evaluated
from .layered_cells import LayeredCells
from .models import network_of

_BATCH = 2**17  # caching probabilities a kernel call: 1 MB, which stays in the processor's cache
_BATCHED = ("zipf", "cache_size")
_LONGEST_REASON = 500


@dataclass(frozen=True)
class _Batch:
    """Combinations of popularity and cache size, to be solved under every curve and policy."""

    demand: Demand
    exponents: Floats
    rows: Integers
    capacities: Floats
    offsets: Integers  # what each adds to a cell's flat index

    def __getitem__(self, chosen: Integers | slice) -> "_Batch":
        picked = (self.rows[chosen], self.capacities[chosen], self.offsets[chosen])
        return _Batch(self.demand, self.exponents, *picked)


def compute(
    study: Study,
    prior: BlockData | None = None,
    abandoned: Mapping[str, str] | None = None,
    demands: dict[Any, Demand] | None = None,
) -> BlockData:
    """Every cell of a study that is not done in `prior`. A cell that raises is marked failed.

    `abandoned` names users' functions whose cells are to fail untried, each with the reason.
    `demands` keeps the last sorted library for the next call, on other cells of the same sweep.
    """
    data = BlockData({k: v.copy() for k, v in prior.values.items()} if prior else blank(study))
    filler = _Filler(study, data, abandoned or {}, partly_done=prior is not None)
    taken = {name for model in study.models() for name in model.names}
    single = ["library_size", *taken.intersection(_BATCHED), *["seed"] * study.draws_scenes]
    for walk in (walk for case in study.grid.walks() for walk in case.along(single)):
        for batch in _batches(study, walk, {} if demands is None else demands):
            for band in walk.without(_BATCHED).along(["tier"]):
                tier = study.tier(band.cell["tier"])
                for scene in band.along(tier.names):
                    filler.fill(tier, scene, batch)
    return data


def warm_up(cases: Sequence[Mapping[str, Any]], simulate: bool) -> None:
    """Compile or load the kernels that cells of these kinds will call."""
    named = {str(number): case for number, case in enumerate(cases)}
    drops = {"drops": 1} if simulate else None
    compute(study_of(Sweep(cases=named, cceo={"iterations": 1}, simulate=drops)))


def _batches(study: Study, walk: Walk, demands: dict[Any, Demand]) -> Iterator[_Batch]:
    zipfs, capacities = (np.array(walk.values(name), dtype=float) for name in _BATCHED)
    contents, offsets = walk.cell["library_size"], walk.offsets(_BATCHED)
    seed, most = walk.cell.get("seed"), max(_BATCH // contents, 1)
    for first in range(0, zipfs.size, most):
        exponents = zipfs[first : first + most]
        if (key := (contents, seed, *exponents)) not in demands:
            demands.clear()
            popularity = np.array([study.popularity(contents, z) for z in exponents])
            demands[key] = demand_of(popularity, study.content_sizes(contents, seed))
        demand = demands[key]
        rows, columns = np.divmod(np.arange(exponents.size * capacities.size), capacities.size)
        whole = _Batch(
            demand, exponents, rows, capacities[columns], offsets[first * capacities.size :]
        )
        for start in range(0, rows.size, most):
            yield whole[start : min(start + most, rows.size)]


class _Scene:
    """One network, whose curve is tried once and whose optimum all policies share."""

    def __init__(self, study: Study, network: Network, cell: Values, batch: _Batch) -> None:
        self._study, self._network, self._cell, self._batch = study, network, cell, batch

    @functools.cached_property
    def fault(self) -> str:
        """Why there is no curve, if there is none."""
        try:
            curve_of(self._network)
        except Exception as error:
            return _reason(error)
        return ""

    @functools.cached_property
    def _shared(self) -> Cells:
        return self._made(self._batch)

    def cells(self, batch: _Batch) -> Cells:
        return self._shared if batch is self._batch else self._made(batch)

    def _made(self, batch: _Batch) -> Cells:
        arrays = batch.demand, batch.rows, batch.capacities, batch.exponents
        problem = Problem(curve_of(self._network), *arrays)
        if isinstance(self._network, Layered):
            return LayeredCells(self._study, self._network, problem, self._cell)
        if self._study.sites:
            from .site_cells import SiteCells

            return SiteCells(self._study, self._network, problem)
        return Cells(self._study, self._network, problem)


class _Filler:
    """Puts results where they belong in a block.

    A result is computed once, and copied along the dimensions that have no effect on it. So flat
    indices come as a row for each such copy.
    """

    def __init__(
        self, study: Study, data: BlockData, abandoned: Mapping[str, str], partly_done: bool
    ) -> None:
        self._study, self._abandoned, self._partly_done = study, abandoned, partly_done
        self._failures = data.failures
        self._network = functools.lru_cache(256)(lambda tier, items: network_of(tier, dict(items)))
        self._flat = {
            name: values.reshape(-1, *values.shape[values.ndim - len(VARIABLES[name].extra) :])
            for name, values in data.values.items()
        }

    def fill(self, tier: Tier, walk: Walk, batch: _Batch) -> None:
        """Under every policy. The tier's own parameters have one value in `walk`."""
        study = self._study
        network = self._network(tier, tuple(tier.values(walk.cell).items()))
        if study.sites:
            from .site_cells import on_sites  # other sweeps do without its kernels

            network = on_sites(study.sites, network, walk.cell)
        scene = _Scene(study, network, walk.cell, batch)
        for named in walk.along(["policy"]):
            policy = study.policy(named.cell["policy"])
            seeded = policy.random or study.simulate
            for each in named.along([*policy.names, *["seed"] * bool(seeded)]):
                todo = self._unfinished(each, batch)
                if not todo.rows.size:
                    continue
                if reason := self._given_up(tier, policy) or scene.fault:
                    self._fail(_indices(each, todo), reason)
                else:
                    self._attempt(scene, todo, policy, each)

    def _given_up(self, *models: Tier | Policy) -> str:
        return max(self._abandoned.get(model.name, "") if model.code else "" for model in models)

    def _unfinished(self, walk: Walk, batch: _Batch) -> _Batch:
        if not self._partly_done:
            return batch
        missing = (self._flat["status"][_indices(walk, batch)] != DONE).any(axis=0)
        return batch if missing.all() else batch[np.flatnonzero(missing)]

    def _attempt(self, scene: _Scene, batch: _Batch, policy: Policy, walk: Walk) -> None:
        try:
            self._store(_indices(walk, batch), scene.cells(batch).evaluate(policy, walk.cell))
        except Exception as error:
            if batch.rows.size == 1:
                self._fail(_indices(walk, batch), _reason(error))
            else:  # find the cells at fault, and keep the others
                for cell in range(batch.rows.size):
                    self._attempt(scene, batch[cell : cell + 1], policy, walk)

    def _store(self, cells: Integers, evaluated: Evaluated) -> None:
        for cell, reason in evaluated.failures.items():
            self._fail(cells[:, cell], reason)
        good: Any = slice(None)
        if evaluated.failures:
            good = np.delete(np.arange(cells.shape[1]), [*evaluated.failures])
        for name, values in evaluated.values.items():
            if values.ndim == 1:
                self._flat[name][cells[:, good]] = values[good]
            else:
                self._flat[name][cells[:, good], ..., : values.shape[-1]] = values[good]
        self._flat["status"][cells[:, good]] = DONE

    def _fail(self, cells: Integers, reason: str) -> None:
        cells = cells[self._flat["status"][cells] != DONE]
        for name, values in self._flat.items():
            values[cells] = FAILED if name == "status" else np.nan
        self._failures.update(dict.fromkeys(cells.tolist(), reason[:_LONGEST_REASON]))


def _indices(walk: Walk, batch: _Batch) -> Integers:
    return (walk.start + walk.offsets(walk.axes))[:, None] + batch.offsets


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
