"""Evaluating cells that share a curve: placement, SCDP, gap and simulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sweeps.declarations import Policy, Values
from ...sweeps.study import Study
from ...sweeps.tiers import ENVELOPE_LIFT
from ..model import simulator
from ..model.curve import Network
from ..model.jit import Floats
from ..placement import optimal
from ..placement.problem import Placed, Problem
from .models import place


@dataclass(frozen=True)
class Evaluated:
    values: dict[str, Floats]  # by cube variable, with a row for each cell
    failures: dict[int, str]


class Cells:
    """The optimum is found once, since every policy's gap needs its bound."""

    def __init__(self, study: Study, network: Network, problem: Problem) -> None:
        self.study, self.network = study, network
        self.problem = problem.but(record=study.record, optimum=optimal.solve(problem))

    def evaluate(self, policy: Policy, cell: Values) -> Evaluated:
        """`cell` has the values that these cells share."""
        study, tier, placed = self.study, self.study.tier(cell["tier"]), self.place(policy, cell)
        scdp = self.scores(placed) if placed.scdp is None else placed.scdp
        gap = self.bound(placed) - scdp
        if not gap.min() >= -self.problem.curve.tolerance:  # also true for NaN
            raise ArithmeticError(f"the SCDP is not under its upper bound: the gap is {gap.min()}")
        values = {"scdp": scdp, "gap": np.maximum(gap, 0.0), **placed.diagnostics}
        if ENVELOPE_LIFT in tier.variables:
            values[ENVELOPE_LIFT.name] = np.full(scdp.size, self.problem.curve.lift)
        if study.library and study.library.later is not None:
            shares = study.library.later[: self.problem.contents] / study.library.later_total
            values["scdp_test"] = self.scores(placed, shares)
        if study.placements:
            values |= self.placements(placed)
        if study.simulate and tier.drop_seconds:
            simulated = self._simulate(cell, placed, study.simulate.drops)
            values["scdp_simulated"], values["scdp_simulated_error"] = simulated
        return Evaluated(values, dict(placed.failures))

    def place(self, policy: Policy, cell: Values, purpose: str = "place") -> Placed:
        problem = self.problem
        if policy.names or policy.random:
            seeds = self._seeds(purpose, cell) if policy.random else ()
            problem = problem.but(seeds=seeds, settings=policy.values(cell))
        return place(policy, problem)

    def scores(self, placed: Placed, shares: Floats | None = None) -> Floats:
        """Under other `shares` of the requests, what they lack of 1 meets b = 0."""
        unseen = 0.0 if shares is None else (1 - shares.sum()) * self.problem.curve.floor
        return self.problem.asked(shares).scores(placed.b) + unseen

    def bound(self, placed: Placed) -> Floats:
        assert self.problem.optimum
        return self.problem.optimum.bound

    def placements(self, placed: Placed) -> dict[str, Floats]:
        return {"placement": self.problem.unsorted(placed.b)}

    def simulated(self, placed: Placed, i: int) -> tuple[Network, Any]:
        """What the simulator runs for one cell."""
        return self.network, placed.b[i]

    def _simulate(self, cell: Values, placed: Placed, drops: int) -> tuple[Floats, Floats]:
        hits, popularity = [], self.problem.demand.popularity
        for i, seed in enumerate(self._seeds("simulate", cell)):
            (network, b), row = self.simulated(placed, i), self.problem.rows[i]
            hits.append(simulator.successes(network, popularity[row], b, drops, seed))
        return simulator.estimate(np.array(hits), drops)

    def _seeds(self, purpose: str, cell: Values) -> list[int]:
        problem = self.problem
        rest = zip(problem.exponents[problem.rows], problem.capacities, strict=True)
        return self.study.cell_seeds(purpose, cell, rest)
