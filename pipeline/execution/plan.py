"""Choosing the shape of a block. It follows from the sweep alone, never from the cluster."""

import collections
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...storage import schema
from ...storage.cube.blocks import Blocks
from ...sweeps.declarations import Values
from ...sweeps.grid import Grid
from ...sweeps.study import Study
from ...sweeps.tiers import DEFAULT_TIERS

# A block costs about 10 ms to schedule and store. Small sweeps get blocks just long enough to hide
# that, and large ones get longer blocks and so fewer files.
_SHORTEST_S, _LONGEST_S, _BLOCKS_WANTED = 0.15, 2.5, 256
_MOST_CELLS = 2**19
_MOST_BYTES = 2**25

# A block takes in whole axes in this order, and then the rest. With every policy and library size
# in each block, all blocks take about as long, so a mix of policies leaves no worker idle.
# Then come the cells that share a curve, and density, so that a trade-off map reads few chunks.
_FIRST = ("policy", "library_size", "cache_size", "zipf", "density", "rate", "antennas")

# Rough seconds on one core. Only their orders of magnitude matter.
_DEMAND_S, _SIMULATION_S = 4e-8, 5e-5
_LINKS_A_CURVE = 3000  # between given sites and users, that take as long as a Poisson curve


def plan(study: Study) -> Blocks:
    shortest_s = max(_SHORTEST_S, 25 * _DEMAND_S * study.contents)  # a block sorts its library anew
    budget_s = min(max(estimated_seconds(study) / _BLOCKS_WANTED, shortest_s), _LONGEST_S)
    return Blocks(study.grid.shape, _shape(study, budget_s, _LONGEST_S))


def kernels_of(study: Study) -> dict[str, Any]:
    """The arguments of `compute.warm_up`, as plain data."""
    cases = []
    for _, cell in study.kinds_of_cell():
        tier, policy = study.tier(cell["tier"]), study.policy(cell["policy"])
        case = {name: cell[name] for name in sorted(tier.switches | policy.switches)}
        case["tier"] = DEFAULT_TIERS[-1] if tier.code else tier.name
        case["policy"] = "uniform" if policy.code or policy.by_site else policy.name
        case |= {"user_density": 1.0} if any(study.grid.listed("user_density")) else {}
        cases += [] if case in cases else [case]
    return {"cases": cases, "simulate": bool(study.simulate)}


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
    """The time of the most expensive block of a given shape."""

    def __init__(self, study: Study) -> None:
        self._cases = [_CaseCosts(study, case) for case in study.grid.cases()]

    def seconds(self, shape: Mapping[str, int]) -> float:
        each = [case.seconds(shape) for case in self._cases]
        return min(sum(each), max(each) * shape.get("case", 1))


class _CaseCosts:
    def __init__(self, study: Study, case: Grid) -> None:
        self._study, self._single = study, case.unstated | case.fixed
        self._policies = [study.policy(name) for name in case.listed("policy")]
        self._kinds = [(study.tier(kind["tier"]), kind) for _, kind in study.kinds_of_cell(case)]
        self._optimum_s = max(tier.optimum_seconds for tier, _ in self._kinds)
        self._ranges = {
            dim: (values.size, float(values.mean()), float(values.max()))
            for dim, values in case.axes.items()
            if values.dtype != object
        }

    def seconds(self, shape: Mapping[str, int]) -> float:
        count = collections.defaultdict(lambda: 1, shape, case=1)
        cell: dict[str, Any] = dict(self._single)
        cell |= {
            dim: largest if count[dim] < size else mean
            for dim, (size, mean, largest) in self._ranges.items()
        }
        sites = self._study.sites
        cell["links"] = sites.area * cell["density"] * len(sites.users) if sites else 0
        contents, (curve_s, simulation_s) = cell["library_size"], self._tier_seconds(cell)
        each = [policy.seconds(cell) + simulation_s for policy in self._policies]
        scenario_s = self._optimum_s * (contents + 10) + min(sum(each), max(each) * count["policy"])
        scenarios = math.prod(count.values()) / count["policy"]
        demands = count["library_size"] * count["zipf"]
        curves = scenarios / demands / count["cache_size"]
        return scenarios * scenario_s + demands * (_DEMAND_S * contents + 1e-5) + curves * curve_s

    def _tier_seconds(self, cell: Values) -> tuple[float, float]:
        """The longest for a curve, and for a cell's simulation."""
        kinds, simulate = [(t, {**cell, **kind}) for t, kind in self._kinds], self._study.simulate
        drop_s = max(tier.drop_seconds(kind) if tier.drop_seconds else 0.0 for tier, kind in kinds)
        simulation_s = simulate.drops * drop_s + _SIMULATION_S if simulate else 0.0
        curve_s = max(tier.seconds(kind) for tier, kind in kinds)
        return curve_s * (1 + cell["links"] / _LINKS_A_CURVE), simulation_s
