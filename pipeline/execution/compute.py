"""Computing a block: walk its grid so that curves and popularities are shared."""

import functools
from collections.abc import Mapping

import numpy as np

from ...storage.cube.blocks import BlockData
from ...storage.schema import DONE, FAILED, VARIABLES, blank
from ...sweeps.declarations import Policy, Tier, Values
from ...sweeps.grid import Walk
from ...sweeps.study import Study
from ..model.curve import Network, curve_of
from ..model.dual import Layered
from ..model.jit import Integers
from .batches import BATCHED, Batch, Demands, batch_of, zipf_groups
from .cells import Cells, Evaluated
from .layered_cells import LayeredCells
from .models import network_of
from .plan import is_summed

_LONGEST_REASON = 500


def compute(
    study: Study,
    prior: BlockData | None = None,
    abandoned: Mapping[str, str] | None = None,
    demands: Demands | None = None,
) -> BlockData:
    """Every cell of a study that is not done in `prior`. A cell that raises is marked failed.

    `abandoned` names users' functions whose cells are to fail untried, each with the reason.
    `demands` keeps the last sorted library for the next call, on other cells of the same sweep.
    """
    data = BlockData({k: v.copy() for k, v in prior.values.items()} if prior else blank(study))
    filler = _Filler(study, data, abandoned or {}, partly_done=prior is not None)
    demands = {} if demands is None else demands
    taken = {name for model in study.models() for name in model.names}
    single = ["library_size", *taken.intersection(BATCHED), *["seed"] * study.draws_scenes]
    for walk in (walk for case in study.grid.walks() for walk in case.along(single)):
        for group in zipf_groups(walk):
            filler.fill(walk.without(BATCHED), batch_of(study, walk, group, demands))
    return data


class _Scene:
    """One network, whose curve is tried once and whose optimum all policies share."""

    def __init__(self, study: Study, network: Network, cell: Values) -> None:
        self._study, self._network, self._cell = study, network, cell
        self._last: tuple[Batch, Cells] | None = None

    @functools.cached_property
    def fault(self) -> str:
        """Why there is no curve, if there is none."""
        try:
            curve_of(self._network)
        except Exception as error:
            return _reason(error)
        return ""

    @property
    def is_smooth_spline(self) -> bool:
        return not self.fault and curve_of(self._network).is_smooth_spline

    def cells(self, batch: Batch) -> Cells:
        if not (self._last and self._last[0] is batch):
            self._last = None  # its placements may be large
            self._last = batch, self._made(batch)
        return self._last[1]

    def _made(self, batch: Batch) -> Cells:
        problem = batch.problem(curve_of(self._network))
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
        self._failures, self._summed = data.failures, is_summed(study)
        self._network = functools.lru_cache(256)(lambda tier, items: network_of(tier, dict(items)))
        self._flat = {
            name: values.reshape(-1, *values.shape[values.ndim - len(VARIABLES[name].extra) :])
            for name, values in data.values.items()
        }

    def fill(self, walk: Walk, whole: Batch) -> None:
        """Under every curve and policy."""
        small = whole.parts(holding_b=True)
        large = whole.parts(holding_b=False) if whole.sums and self._summed else None
        for band in walk.along(["tier"]):
            tier = self._study.tier(band.cell["tier"])
            for each in band.along(tier.names):
                scene = self._scene(tier, each)
                for batch in large if large and scene.is_smooth_spline else small:
                    self._fill_scene(tier, scene, each, batch)

    def _scene(self, tier: Tier, walk: Walk) -> _Scene:
        study = self._study
        network = self._network(tier, tuple(tier.values(walk.cell).items()))
        if study.sites:
            from .site_cells import on_sites  # other sweeps do without its kernels

            network = on_sites(study.sites, network, walk.cell)
        return _Scene(study, network, walk.cell)

    def _fill_scene(self, tier: Tier, scene: _Scene, walk: Walk, batch: Batch) -> None:
        """Under every policy. The tier's own parameters have one value in `walk`."""
        study = self._study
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

    def _unfinished(self, walk: Walk, batch: Batch) -> Batch:
        if not self._partly_done:
            return batch
        missing = (self._flat["status"][_indices(walk, batch)] != DONE).any(axis=0)
        return batch if missing.all() else batch[np.flatnonzero(missing)]

    def _attempt(self, scene: _Scene, batch: Batch, policy: Policy, walk: Walk) -> None:
        try:
            self._store(_indices(walk, batch), scene.cells(batch).evaluate(policy, walk.cell))
        except Exception as error:
            if batch.rows.size == 1:
                self._fail(_indices(walk, batch), _reason(error))
            else:  # find the cells at fault, and keep the others
                for cell in range(batch.rows.size):
                    self._attempt(scene, batch[cell : cell + 1], policy, walk)

    def _store(self, cells: Integers, evaluated: Evaluated) -> None:
        found = evaluated.values
        if evaluated.failures:
            for cell, reason in evaluated.failures.items():
                self._fail(cells[:, cell], reason)
            good = np.delete(np.arange(cells.shape[1]), [*evaluated.failures])
            cells, found = cells[:, good], {name: values[good] for name, values in found.items()}
        for name, values in found.items():
            if values.ndim == 1:
                self._flat[name][cells] = values
            else:
                self._flat[name][cells, ..., : values.shape[-1]] = values
        self._flat["status"][cells] = DONE

    def _fail(self, cells: Integers, reason: str) -> None:
        cells = cells[self._flat["status"][cells] != DONE]
        for name, values in self._flat.items():
            values[cells] = FAILED if name == "status" else np.nan
        self._failures.update(dict.fromkeys(cells.tolist(), reason[:_LONGEST_REASON]))


def _indices(walk: Walk, batch: Batch) -> Integers:
    copies = walk.offsets(walk.axes)[:, None] + batch.offsets if walk.axes else batch.offsets[None]
    return walk.start + copies


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
