"""Evaluating cells that share a curve: placement, SCDP, gap and simulation."""

from dataclasses import dataclass, replace

import numpy as np

from ...sweeps.declarations import Policy, Values
from ...sweeps.study import Study
from ...sweeps.tiers import ENVELOPE_LIFT
from ..model import simulator
from ..model.curve import Network
from ..model.jit import Floats
from ..placement import optimal
from ..placement.problem import Problem
from .models import place


@dataclass(frozen=True)
class Evaluated:
    values: dict[str, Floats]  # by cube variable, with a row for each cell
    failures: dict[int, str]


class Cells:
    """The optimum is found once, since every policy's gap needs its bound."""

    def __init__(self, study: Study, network: Network, problem: Problem) -> None:
        self._study, self._network, self._optimum = study, network, optimal.solve(problem)
        self._problem = replace(problem, record=study.record, optimum=self._optimum)

    def evaluate(self, policy: Policy, cell: Values) -> Evaluated:
        """`cell` has the values that these cells share."""
        problem, study = self._problem, self._study
        if policy.names or policy.random:
            seeds = self._seeds("place", cell) if policy.random else ()
            problem = replace(problem, seeds=seeds, settings=policy.values(cell))
        placed = place(policy, problem)
        scdp = problem.scores(placed.b) if placed.scdp is None else placed.scdp
        gap = self._optimum.bound - scdp
        if not gap.min() >= -problem.curve.tolerance:  # also true for NaN
            raise ArithmeticError(f"the SCDP is not under its upper bound: the gap is {gap.min()}")
        values = {"scdp": scdp, "gap": np.maximum(gap, 0.0), **placed.diagnostics}
        tier = study.tier(cell["tier"])
        if ENVELOPE_LIFT in tier.variables:
            values[ENVELOPE_LIFT.name] = np.full(scdp.size, problem.curve.lift)
        if study.library and study.library.later is not None:
            shares = study.library.later[: problem.contents] / study.library.later_total
            values["scdp_test"] = problem.scores_on(shares, placed.b)
        if study.placements:
            values["placement"] = problem.unsorted(placed.b)
        if study.simulate and tier.drop_seconds:
            simulated = self._simulate(cell, placed.b, study.simulate.drops)
            values["scdp_simulated"], values["scdp_simulated_error"] = simulated
        return Evaluated(values, dict(placed.failures))

    def _simulate(self, cell: Values, b: Floats, drops: int) -> tuple[Floats, Floats]:
        popularity = self._problem.demand.popularity
        cells = zip(self._problem.rows, b, self._seeds("simulate", cell), strict=True)
        hits = [
            simulator.successes(self._network, popularity[row], own_b, drops, seed)
            for row, own_b, seed in cells
        ]
        return simulator.estimate(np.array(hits), drops)

    def _seeds(self, purpose: str, cell: Values) -> list[int]:
        problem = self._problem
        rest = zip(problem.exponents[problem.rows], problem.capacities, strict=True)
        return self._study.cell_seeds(purpose, cell, rest)
