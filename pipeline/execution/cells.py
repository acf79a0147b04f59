"""Evaluating cells that share a curve: placement, SCDP, gap and simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...sweeps.parameters import Value, radio_parameters
from ...sweeps.study import Study
from ..model import simulator
from ..model.jit import Floats
from ..model.radio import MmWave, Sub6
from ..placement import optimal, own
from ..placement.problem import Placed, Problem, scores
from ..placement.registry import BUILT_IN


def radio_of(tier: str, values: Sequence[Value]) -> Sub6 | MmWave:
    """From the values of `radio_parameters(tier)`, which stand in the order of the fields."""
    assert len(values) == len(radio_parameters(tier))
    return (Sub6 if tier == "sub6" else MmWave)(*values)  # pyright: ignore[reportArgumentType]


@dataclass(frozen=True)
class Evaluated:
    values: dict[str, Floats]  # by cube variable, with a row for each cell
    failures: dict[int, str]


class Cells:
    """The optimum is found once, since every policy's gap needs its bound."""

    def __init__(self, study: Study, radio: Sub6 | MmWave, problem: Problem) -> None:
        self._study, self._radio, self._problem = study, radio, problem
        self._optimum = optimal.solve(problem)

    def evaluate(self, policy: str) -> Evaluated:
        problem, study = self._problem, self._study
        if policy == "optimal":
            placed, scdp = self._optimum.placed, self._optimum.scdp
        else:
            placed = self._place(policy)
            scdp = scores(problem.spline, problem.demand, problem.rows, placed.b)
        gap = self._optimum.bound - scdp
        if not gap.min() >= -1e-9:  # also true for NaN
            raise ArithmeticError(f"the SCDP is not under its upper bound: the gap is {gap.min()}")
        values = {"scdp": scdp, "gap": np.maximum(gap, 0.0), **placed.diagnostics}
        if study.placements:
            values["placement"] = problem.unsorted(placed.b)
        if study.simulate:
            simulated = self._simulate(policy, placed.b, study.simulate.drops)
            values["scdp_simulated"], values["scdp_simulated_error"] = simulated
        return Evaluated(values, dict(placed.failures))

    def _place(self, policy: str) -> Placed:
        if policy not in BUILT_IN:
            problem = replace(self._problem, seeds=self._seeds("place", policy))
            return own.place(self._study.functions[policy], problem)
        if policy == "cceo" and self._study.cceo:
            seeds, settings = self._seeds("place", policy), dict(self._study.cceo)
            return BUILT_IN[policy](replace(self._problem, seeds=seeds, settings=settings))
        return BUILT_IN[policy](self._problem)

    def _simulate(self, policy: str, b: Floats, drops: int) -> tuple[Floats, Floats]:
        popularity = self._problem.demand.popularity
        cells = zip(self._problem.rows, b, self._seeds("simulate", policy), strict=True)
        hits = [
            simulator.successes(self._radio, popularity[row], own_b, drops, seed)
            for row, own_b, seed in cells
        ]
        return simulator.estimate(np.array(hits), drops)

    def _seeds(self, purpose: str, policy: str) -> list[int]:
        """From each cell's own values, and never from where it stands."""
        problem, radio = self._problem, self._radio
        shared = (purpose, policy, *vars(radio).values(), problem.contents)
        cells = zip(problem.exponents[problem.rows], problem.capacities, strict=True)
        return [self._study.cell_seed(*shared, zipf, capacity) for zipf, capacity in cells]
