"""The same caching probability for every content."""

from ..model.jit import Floats, Integers, kernel
from .problem import Demand, Placed, Problem


def place(problem: Problem) -> Placed:
    b = problem.blank()
    _place(problem.demand, problem.rows, problem.capacities, b)
    return Placed(b)


@kernel
def _place(demand: Demand, rows: Integers, capacities: Floats, b: Floats) -> None:
    for cell in range(rows.size):
        share = min(capacities[cell] / demand.size_before[rows[cell], -1], 1.0)
        for j in range(b.shape[1]):
            b[cell, j] = share
