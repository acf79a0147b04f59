"""Evaluating cells on given sites."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sweeps.declarations import Policy, Values
from ...sweeps.sites.layout import Layout
from ...sweeps.study import Study
from ..model.jit import Floats, Integers
from ..model.site_air import air_of
from ..model.site_links import Ground
from ..model.sites import Bits, SiteNetwork
from ..placement.per_site import Choice, choose
from ..placement.problem import Placed, Problem
from .cells import Cells


def on_sites(layout: Layout, radio: Any, cell: Values) -> SiteNetwork:
    """A tier's network, moved to the sites that the cell's density and seed select."""
    sites = layout.at(cell["density"], cell["seed"])
    ground = Ground(sites.positions, sites.numbers, layout.users, layout.weights, cell["seed"])
    return SiteNetwork(ground, air_of(radio))


def choice_of(study: Study, network: SiteNetwork, cell: Values) -> Choice:
    """Each site's contents, by popularity rank."""
    contents = cell["library_size"]
    sizes = study.content_sizes(contents, cell["seed"])
    arrays = study.popularity(contents, cell["zipf"]), np.ones(contents) if sizes is None else sizes
    return _remembered(network, *(array.tobytes() for array in arrays), float(cell["cache_size"]))


@functools.lru_cache(maxsize=1)
def _remembered(network: SiteNetwork, popularity: bytes, sizes: bytes, capacity: float) -> Choice:
    """`solve` asks again for the choice whose SCDP it has just found."""
    return choose(network, np.frombuffer(popularity).copy(), np.frombuffer(sizes).copy(), capacity)


@dataclass(frozen=True)
class _Chosen(Placed):
    """b is the share of the sites that hold each content."""

    choices: tuple[Choice, ...] = ()


@dataclass(frozen=True)
class _Holding(SiteNetwork):
    """For the simulator, with `held` in the place of b."""

    rows: Integers  # where the requests have each held content

    def delivered(self, random: np.random.Generator, requests: Integers, b: Any) -> Integers:
        held: Bits = b
        return self.delivered_holding(random, requests[self.rows], held)


class SiteCells(Cells):
    """A choice for each site has its own bound. Other policies have that of independent caches."""

    def __init__(self, study: Study, network: Any, problem: Problem) -> None:
        super().__init__(study, network, problem)
        self._sites: SiteNetwork = network

    def place(self, policy: Policy, cell: Values, purpose: str = "place") -> Placed:
        if not policy.by_site:
            return super().place(policy, cell, purpose)
        problem, count = self.problem, len(self._sites.ground.sites)
        choices = tuple(
            choice_of(self.study, self._sites, {**cell, "zipf": zipf, "cache_size": capacity})
            for zipf, capacity in zip(
                problem.exponents[problem.rows], problem.capacities, strict=True
            )
        )
        by_rank = np.array([choice.shares(count, problem.contents) for choice in choices])
        b = np.take_along_axis(by_rank, problem.demand.order[problem.rows], axis=1)
        return _Chosen(b, scdp=np.array([choice.scdp for choice in choices]), choices=choices)

    def scores(self, placed: Placed, shares: Floats | None = None) -> Floats:
        if shares is None or not isinstance(placed, _Chosen):
            return super().scores(placed, shares)
        by_user = self._sites.scdp_by_user_holding
        found = np.array([by_user(shares[c.contents], c.held) for c in placed.choices])
        return (found * self._sites.ground.weights).sum(axis=1)

    def bound(self, placed: Placed) -> Floats:
        if isinstance(placed, _Chosen):
            return np.array([choice.bound for choice in placed.choices])
        return super().bound(placed)

    def simulated(self, placed: Placed, i: int) -> tuple[Any, Any]:
        if not isinstance(placed, _Chosen):
            return super().simulated(placed, i)
        choice, order = placed.choices[i], self.problem.demand.order[self.problem.rows[i]]
        rows = np.argsort(order)[choice.contents]
        return _Holding(self._sites.ground, self._sites.air, rows), choice.held
