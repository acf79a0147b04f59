"""One scenario on given sites: where they stand, what each holds, and what each user gets."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...sweeps.declarations import Values
from ...sweeps.study import Study
from ..model.jit import Floats, Integers
from ..placement.per_site import Choice
from ..placement.stations import draw_caches
from .models import network_of
from .site_cells import choice_of, on_sites


class SitePlan:
    """Where the policy gives probabilities, each site draws its contents from them by the seed."""

    def __init__(self, study: Study, cell: Values, b: Floats) -> None:
        """`cell` has a value for every parameter, and `b` is its placement by popularity rank."""
        assert study.sites
        self._study, self._cell, self._b, self.layout = study, cell, b, study.sites
        self.sites = self.layout.at(cell["density"], cell["seed"])
        tier = study.tier(cell["tier"])
        self._network = on_sites(self.layout, network_of(tier, tier.values(cell)), cell)

    @functools.cached_property
    def _choice(self) -> Choice | None:
        by_site = self._study.policy(self._cell["policy"]).by_site
        return choice_of(self._study, self._network, self._cell) if by_site else None

    @functools.cached_property
    def scdp_by_user(self) -> Floats:
        """At each of the layout's user points. Their weighted mean is the cell's SCDP."""
        if self._choice:
            return self._choice.scdp_by_user
        popularity = self._study.popularity(self._b.size, self._cell["zipf"])
        return self._network.scdp_by_user(popularity, self._b)

    def caches(self) -> Iterator[Integers]:
        """For each site, the ranks of its contents, from 0."""
        count, choice = len(self.sites.ids), self._choice
        if choice is None:
            return draw_caches(self._b, count, np.random.default_rng(self._cell["seed"]))
        return (choice.contents[choice.held[:, i // 8] & (128 >> i % 8) > 0] for i in range(count))

    def held(self, contents: int) -> NDArray[np.bool_]:
        """Whether each site holds each of so many of the most popular contents."""
        flags = np.zeros((len(self.sites.ids), contents), bool)
        for site, ranks in enumerate(self.caches()):
            flags[site, ranks[ranks < contents]] = True
        return flags
