"""Computing a block: walk its grid so that curves and popularities are shared."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...storage.cube.blocks import BlockData
from ...storage.schema import DONE, FAILED, VARIABLES, blank
from ...sweeps.grid import Grid
from ...sweeps.parameters import POLICIES, radio_parameters
from ...sweeps.study import Study
from ...sweeps.sweep import Sweep, study_of
from ..model.curve import delivery_spline
from ..model.jit import Floats, Integers
from ..model.radio import MmWave, Sub6
from ..placement.problem import Demand, Problem, demand_of
from .cells import Cells, Evaluated, radio_of

_BATCH = 2**17  # caching probabilities a kernel call: 1 MB, which stays in the processor's cache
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
    study: Study, prior: BlockData | None = None, abandoned: Mapping[str, str] | None = None
) -> BlockData:
    """Every cell of a study that is not done in `prior`. A cell that raises is marked failed.

    `abandoned` names policies whose cells are to fail untried, each with the reason.
    """
    data = BlockData({k: v.copy() for k, v in prior.values.items()} if prior else blank(study))
    filler = _Filler(study, data, abandoned or {}, partly_done=prior is not None)
    for number, case in enumerate(study.grid.cases()):
        policies = list(_steps(case, "policy"))
        for batch in _batches(study, case):
            for radio, offset in _radios(case):
                start = number * study.grid.stride("case") + offset
                filler.fill(radio, batch, {name: start + step for name, step in policies})
    return data


def warm_up(tiers: Iterable[str], policies: Iterable[str], simulate: bool) -> None:
    """Compile or load the kernels that such a study will call."""
    grid = {"tier": sorted(set(tiers)), "policy": sorted({*policies} & {*POLICIES} | {"uniform"})}
    sweep = Sweep(grid, cceo={"iterations": 1}, simulate={"drops": 1} if simulate else None)
    compute(study_of(sweep))


def _steps(grid: Grid, name: str) -> Iterator[tuple]:
    """Each value of a parameter, and what it adds to a cell's flat index."""
    stride = grid.stride(name)
    return ((value, i * stride) for i, value in enumerate(grid.values(name).tolist()))


def _batches(study: Study, grid: Grid) -> Iterator[_Batch]:
    zipfs, capacities = grid.values("zipf"), grid.values("cache_size")
    for contents, offset in _steps(grid, "library_size"):
        sizes, most = study.content_sizes(contents), max(_BATCH // contents, 1)
        for first in range(0, zipfs.size, most):
            exponents = zipfs[first : first + most]
            demand = demand_of(np.array([study.popularity(contents, z) for z in exponents]), sizes)
            rows, columns = np.divmod(np.arange(exponents.size * capacities.size), capacities.size)
            offsets = (first + rows) * grid.stride("zipf") + columns * grid.stride("cache_size")
            whole = _Batch(demand, exponents, rows, capacities[columns], offset + offsets)
            yield from (whole[start : start + most] for start in range(0, rows.size, most))


def _radios(grid: Grid) -> Iterator[tuple[Sub6 | MmWave, int]]:
    for tier, offset in _steps(grid, "tier"):
        names = radio_parameters(tier)
        idle = [
            dim for dim in grid.dims if dim.startswith(("sub6_", "mmwave_")) and dim not in names
        ]
        for steps in itertools.product(*(_steps(grid, name) for name in names + idle)):
            values, offsets = zip(*steps, strict=True)
            yield radio_of(tier, values[: len(names)]), offset + sum(offsets)


class _Filler:
    """Puts results where they belong in a block."""

    def __init__(
        self, study: Study, data: BlockData, abandoned: Mapping[str, str], partly_done: bool
    ) -> None:
        self._study, self._abandoned, self._partly_done = study, abandoned, partly_done
        self._failures = data.failures
        self._flat = {
            name: values.reshape(-1, *values.shape[values.ndim - len(VARIABLES[name].extra) :])
            for name, values in data.values.items()
        }

    def fill(self, radio: Sub6 | MmWave, batch: _Batch, starts: Mapping[str, int]) -> None:
        """`starts` has, for each policy, the flat index to which the batch's offsets are added."""
        shared = None
        for policy, start in starts.items():
            todo = batch
            if self._partly_done:
                missing = np.flatnonzero(self._flat["status"][start + batch.offsets] != DONE)
                todo = batch if missing.size == batch.rows.size else batch[missing]
            if policy in self._abandoned:
                self._fail(start + todo.offsets, self._abandoned[policy])
            elif todo is batch:
                shared = self._attempt(radio, batch, policy, start, shared)
            elif todo.rows.size:
                self._attempt(radio, todo, policy, start, None)

    def _attempt(
        self, radio: Sub6 | MmWave, batch: _Batch, policy: str, start: int, cells: Cells | None
    ) -> Cells | None:
        try:
            if cells is None:
                spline = delivery_spline(radio)
                problem = Problem(
                    spline, batch.demand, batch.rows, batch.capacities, batch.exponents
                )
                cells = Cells(self._study, radio, problem)
            self._store(start + batch.offsets, cells.evaluate(policy))
        except Exception as error:
            if batch.rows.size == 1:
                self._fail(start + batch.offsets, f"{type(error).__name__}: {error}")
            else:  # find the cells at fault, and keep the others
                for cell in range(batch.rows.size):
                    self._attempt(radio, batch[cell : cell + 1], policy, start, None)
        return cells

    def _store(self, cells: Integers, evaluated: Evaluated) -> None:
        for name, values in evaluated.values.items():
            if values.ndim == 1:
                self._flat[name][cells] = values
            else:
                self._flat[name][cells, ..., : values.shape[-1]] = values
        self._flat["status"][cells] = DONE
        for cell, reason in evaluated.failures.items():
            self._fail(cells[cell : cell + 1], reason)

    def _fail(self, cells: Integers, reason: str) -> None:
        for name, values in self._flat.items():
            values[cells] = FAILED if name == "status" else np.nan
        self._failures.update(dict.fromkeys(cells.tolist(), reason[:_LONGEST_REASON]))
