"""Mending the envelope's optimum, which can leave one content in a dent of the true curve."""

from collections.abc import Iterator

import numpy as np

from ..model.jit import Floats
from ..model.spline import evaluate
from . import mpc, uniform
from .problem import Problem


def best_near(problem: Problem, b: Floats) -> tuple[Floats, Floats]:
    """The best of `b` and a few others under the true curve, and its SCDP."""
    scdp = problem.scores(b)
    for other in (*_out_of_the_dent(problem, b), mpc.place(problem).b, uniform.place(problem).b):
        score = problem.scores(other)
        b, scdp = np.where((score > scdp)[:, None], other, b), np.maximum(score, scdp)
    return b, scdp


def _out_of_the_dent(problem: Problem, b: Floats) -> Iterator[Floats]:
    """With that content at either end of its dent, and the others scaled to fit."""
    curve, knots, cells = problem.curve, problem.spline.knots, np.arange(len(b))
    sizes = problem.demand.sizes[problem.rows]
    envelope = evaluate(problem.spline, b.ravel())[0].reshape(b.shape)
    worst = (problem.demand.popularity[problem.rows] * (envelope + curve.floor - curve(b))).argmax(
        1
    )
    size, rest = sizes[cells, worst], b.copy()
    rest[cells, worst] = 0.0
    load, above = (sizes * rest).sum(axis=1), np.searchsorted(knots, b[cells, worst])
    for end in (knots[np.maximum(above - 1, 0)], knots[above]):
        end = np.minimum(end, problem.capacities / size)
        room = np.maximum(problem.capacities - size * end, 0.0)
        other = np.minimum(rest * (room / np.where(load > 0, load, 1.0))[:, None], 1.0)
        other[cells, worst] = end
        yield other
