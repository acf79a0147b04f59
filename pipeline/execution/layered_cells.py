"""Evaluating cells of two layers. A placement has a row for each: the anchors', then the cells'."""

from dataclasses import replace

import numpy as np

from ...sweeps.declarations import Policy, Values
from ...sweeps.study import Study
from ..model.curve import curve_of
from ..model.dual import Layered, anchored
from ..model.jit import Floats
from ..placement import joint
from ..placement.problem import Placed, Problem
from .cells import Cells


class LayeredCells(Cells):
    """Every policy's gap is from the joint bound. Its own variables are those of the cells."""

    def __init__(self, study: Study, network: Layered, problem: Problem, cell: Values) -> None:
        super().__init__(study, network, problem)
        capacities = np.full(problem.rows.size, float(anchored(cell)["cache_size"]))
        below = replace(problem, curve=curve_of(network.anchor), capacities=capacities)
        self._anchor = Cells(study, network.anchor, below)
        self._joint = joint.solve(self._anchor.problem, self.problem)

    def place(self, policy: Policy, cell: Values, purpose: str = "place") -> Placed:
        if policy.joint:
            anchor, cells = self._joint.anchor, self._joint.cells
        else:
            anchor = self._anchor.place(policy, anchored(cell), f"{purpose} anchor")
            cells = super().place(policy, cell, purpose)
        failures = {i: f"on the anchor layer: {why}" for i, why in anchor.failures.items()}
        both = np.stack([anchor.b, cells.b], axis=1)
        return Placed(both, cells.diagnostics, failures | dict(cells.failures))

    def scores(self, placed: Placed, shares: Floats | None = None) -> Floats:
        problems = self._anchor.problem, self.problem.asked(shares)
        return joint.scores(*problems, placed.b[:, 0], placed.b[:, 1])

    def bound(self, placed: Placed) -> Floats:
        return self._joint.bound

    def placements(self, placed: Placed) -> dict[str, Floats]:
        both = self.problem.unsorted(placed.b)
        return {"anchor_placement": both[:, 0], "placement": both[:, 1]}
