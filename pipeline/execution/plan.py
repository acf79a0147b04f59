"""Choosing the shape of a block. It follows from the sweep alone, never from the cluster."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...storage import schema
from ...storage.cube.blocks import Blocks
from ...sweeps.grid import Grid
from ...sweeps.parameters import radio_parameters
from ...sweeps.study import Study

# A block costs about 10 ms to schedule and store. Small sweeps get blocks just long enough to hide
# that, and large ones get longer blocks and so fewer files.
_SHORTEST_S, _LONGEST_S, _BLOCKS_WANTED = 0.15, 2.5, 256
_MOST_CELLS = 2**19
_MOST_BYTES = 2**25

# A block takes in whole axes in this order, and then the rest. With every policy and library size
# in each block, all blocks cost alike, so cheap policies beside dear ones leave no worker idle.
# Then come the cells that share a curve, and density, so that a trade-off map reads few chunks.
_FIRST = ("policy", "library_size", "cache_size", "zipf", "density", "rate", "antennas")

# Rough seconds on one core. Only their orders of magnitude matter.
_PER_CONTENT_S = {"optimal": 0.0, "two_stair_exact": 1e-7, "lru": 5e-8, "cceo": 2.5e-10}
_OPTIMUM_S, _SIMPLE_S, _DEMAND_S = 2e-8, 3e-9, 4e-8
_OWN_POLICY_S, _DROP_S, _CURVE_S = 5e-3, 1.5e-6, 2e-4


def plan(study: Study) -> Blocks:
    shortest_s = max(_SHORTEST_S, 25 * _DEMAND_S * study.contents)  # a block sorts its library anew
    budget_s = min(max(estimated_seconds(study) / _BLOCKS_WANTED, shortest_s), _LONGEST_S)
    return Blocks(study.grid.shape, _shape(study, budget_s, _LONGEST_S))


def kernels_of(study: Study) -> dict[str, Any]:
    """The arguments of `compute.warm_up`, as plain data."""
    tiers, policies = (sorted(set(study.grid.values(name))) for name in ("tier", "policy"))
    return {"tiers": tiers, "policies": policies, "simulate": bool(study.simulate)}


def sample_shape(study: Study) -> tuple[int, ...]:
    """Of a part that is quick to compute, and shares work as a block does."""
    return _shape(study, _SHORTEST_S / 3, 1.0)


def _shape(study: Study, budget_s: float, longest_s: float) -> tuple[int, ...]:
    """A block may overrun its budget, up to `longest_s`, to hold every policy and library size."""
    grid, costs = study.grid, _Costs(study)
    whole = dict(zip(grid.dims, grid.shape, strict=True))
    cell_bytes = sum(
        np.dtype(variable.dtype).itemsize * math.prod(schema.extra_shape(variable, study))
        for variable in schema.variables_of(study)
    )
    most_cells = min(_MOST_CELLS, _MOST_BYTES // cell_bytes)
    shape = dict.fromkeys(grid.dims, 1)

    def fits(dim: str, size: int) -> bool:
        trial = shape | {dim: size}
        limit_s = longest_s if dim in _FIRST[:2] else budget_s
        return math.prod(trial.values()) <= most_cells and costs.seconds(trial) <= limit_s

    for dim in [d for d in _FIRST if d in whole] + [d for d in grid.dims[::-1] if d not in _FIRST]:
        low, high = (whole[dim],) * 2 if fits(dim, whole[dim]) else (1, whole[dim])
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if fits(dim, middle) else (low, middle)
        shape[dim] = -(-whole[dim] // -(-whole[dim] // low))  # as many pieces, but even ones
    return tuple(shape.values())


def estimated_seconds(study: Study) -> float:
    """The planner's guess at the work in a study, or in a part of one."""
    return _Costs(study).seconds(dict(zip(study.grid.dims, study.grid.shape, strict=True)))


class _Costs:
    """The time of the dearest block of a given shape."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._cases = [(case, self._summary(case)) for case in study.grid.cases()]

    @staticmethod
    def _summary(case: Grid) -> dict[str, tuple[float, float]]:
        contents, antennas = case.values("library_size"), case.values("antennas") ** 2.0
        return {
            "library_size": (contents.mean(), contents.max()),
            "antennas": (antennas.mean(), antennas.max()),
        }

    def seconds(self, shape: Mapping[str, int]) -> float:
        each = [self._case_seconds(case, summary, shape) for case, summary in self._cases]
        return min(sum(each), max(each) * shape.get("case", 1))

    def _case_seconds(
        self, case: Grid, summary: Mapping[str, tuple[float, float]], shape: Mapping[str, int]
    ) -> float:
        count = dict.fromkeys(_FIRST, 1) | {d: size for d, size in shape.items() if d != "case"}
        contents, antennas_squared = (
            summary[name][count[name] < case.values(name).size] for name in summary
        )
        each = [self._policy_seconds(policy, contents) for policy in case.values("policy")]
        scenario_s = _OPTIMUM_S * (contents + 10) + min(sum(each), max(each) * count["policy"])
        scenarios = math.prod(count.values()) / count["policy"]
        demands = count["library_size"] * count["zipf"]
        curves = math.prod(count.get(name, 1) for name in ["tier", *radio_parameters("sub6")])
        curves = max(curves, scenarios / demands / count["cache_size"])
        curve_s = _CURVE_S * (1 + antennas_squared / 2000)
        return scenarios * scenario_s + demands * (_DEMAND_S * contents + 1e-5) + curves * curve_s

    def _policy_seconds(self, policy: str, contents: float) -> float:
        study = self._study
        seconds = _PER_CONTENT_S.get(policy, _SIMPLE_S) * contents
        if policy == "cceo" and study.cceo:
            search = study.cceo
            usual = math.inf if search.penalty or search.tolerance else 50 + 2 * contents
            seconds *= (1 + 20 / contents) * search.samples * min(search.iterations, usual)
        if policy in study.policy_digests:
            seconds = _OWN_POLICY_S + 1e-7 * contents
        return seconds + (study.simulate.drops * _DROP_S + 5e-5 if study.simulate else 0.0)
