"""Each layer's own optimum, as if there were no other layer. On one layer, that is the optimum."""

from . import optimal
from .problem import Placed, Problem


def place(problem: Problem) -> Placed:
    best = optimal.place(problem)
    return Placed(best.b, scdp=best.scdp)  # its price is no slope of two layers' SCDP
