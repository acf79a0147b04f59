"""Most popular contents: whole ones in order, and what is left goes to the next in part."""

from ..model.jit import Floats, Integers, inner, kernel
from .problem import Demand, Placed, Problem, row_of, whole_contents


def place(problem: Problem) -> Placed:
    b = problem.blank()
    _place(problem.demand, problem.rows, problem.capacities, b)
    return Placed(b)


@kernel
def _place(demand: Demand, rows: Integers, capacities: Floats, b: Floats) -> None:
    for cell in range(rows.size):
        fill(row_of(demand, rows[cell]), capacities[cell], b[cell])


@inner
def fill(contents: Demand, capacity: float, b: Floats) -> None:
    """Write the placement into `b`, which starts empty."""
    whole = whole_contents(contents.size_before, capacity)
    for j in range(whole):
        b[j] = 1.0
    if whole < b.size:
        b[whole] = min((capacity - contents.size_before[whole]) / contents.sizes[whole], 1.0)
