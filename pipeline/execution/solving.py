"""One scenario, solved in this process by the code that solves a sweep."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...storage.schema import VARIABLES
from ...sweeps.catalogue import ALWAYS
from ...sweeps.errors import InputError, RunError, listed
from ...sweeps.parameters import Parameter, Value
from ...sweeps.study import Study
from ...sweeps.sweep import Sweep, study_of
from ...sweeps.tiers import DEFAULT_TIERS, ENVELOPE_LIFT
from ..model.dual import anchored
from ..placement.stations import draw_caches
from .compute import compute
from .envelopes import warn_of_envelope

if TYPE_CHECKING:
    from .site_plan import SitePlan

_STATIONS = Parameter("stations", "", "", None, low=1, high=10**9, whole=True)
_SECTIONS = ("code", "seed", "cceo", "simulate", "sizes", "library", "sites")
_MAIN = ("scdp", "gap", "placement", "anchor_placement", "status")
_SHOWN = (*ALWAYS, "antennas", "rate")


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One scenario's answer. Arrays have an entry for each content, by popularity rank."""

    scdp: float
    gap: float
    placement: NDArray[np.float64]
    contents: NDArray[Any]  # ids of a measured library, or else ranks from 1
    popularity: NDArray[np.float64]
    sizes: NDArray[np.float64]
    diagnostics: Mapping[str, Any]  # the scenario's other cube variables
    parameters: Mapping[str, Value]
    settings: Mapping[str, str]  # the main and the changed ones, with units
    anchor_placement: NDArray[np.float64] | None = None  # of the sub-6 GHz layer, if there are two
    _plan: "SitePlan | None" = None

    def __repr__(self) -> str:
        held = f"{np.count_nonzero(self.placement):,} of {self.placement.size:,} contents cached"
        settings = ", ".join(f"{name}={text}" for name, text in self.settings.items())
        return f"<Solution: SCDP {self.scdp:.6f}, gap {self.gap:.2g}, {held}\n {settings}>"

    @property
    def sites(self) -> NDArray[Any]:
        """The ids of the sites that this density keeps, in the file's order, then of any added."""
        return plan_of(self).sites.ids

    @functools.cached_property
    def held(self) -> NDArray[np.bool_]:
        """Whether each of `sites` holds each content. A policy of probabilities draws this once."""
        return plan_of(self).held(self.placement.size)

    @property
    def anchor(self) -> "Solution":
        """The same answer as the anchor layer sees it, for its `caches` and `overshoot`."""
        if self.anchor_placement is None:
            raise AttributeError(f"the tier {self.parameters['tier']} has no anchor layer")
        own = {"placement": self.anchor_placement, "parameters": anchored(self.parameters)}
        return replace(self, anchor_placement=None, **own)

    def caches(self, stations: int, seed: int = 0) -> NDArray[np.bool_]:
        """What each of some stations holds, shaped (stations, contents): the paper's Fig. 1.

        Content j is held with probability b_j. With unit sizes and a full cache of a whole size M,
        every station holds exactly M contents. Otherwise the capacity holds on average, and
        `overshoot` says by how much each station exceeds it.
        """
        drawn = cache_positions(self, stations, seed)
        held = np.zeros((int(stations), self.placement.size), dtype=bool)
        for station, positions in enumerate(drawn):
            held[station, positions] = True
        return held

    def overshoot(self, caches: NDArray[np.bool_]) -> NDArray[np.float64]:
        """For each station of `caches`, its load beyond the cache size, or 0."""
        return excess(self, np.array([self.sizes[held].sum() for held in caches]))


def plan_of(solution: Solution) -> "SitePlan":
    if solution._plan is None:
        raise AttributeError("the scenario has no given sites; pass sites=FILE, or use caches(n)")
    return solution._plan


def cache_positions(solution: Solution, stations: int, seed: int) -> Iterator[NDArray[np.int64]]:
    """The rows of `Solution.caches` one at a time, as positions."""
    if solution._plan:
        raise InputError("stations: the sites are given, and `held` has their contents")
    count = int(_STATIONS.parse(stations))
    return draw_caches(solution.placement, count, np.random.default_rng(seed))


def excess(solution: Solution, loads: Any) -> NDArray[np.float64]:
    capacity = float(solution.parameters["cache_size"])
    return np.where(loads > capacity * (1 + 1e-12), loads - capacity, 0.0)


def solve(**settings: Any) -> Solution:
    """Solve one scenario.

    Keywords are the parameters of a sweep, each with one value, and its sections `code`, `seed`,
    `cceo`, `simulate`, `sizes`, `library` and `sites`. The tier is `sub6` unless it is given.

    >>> round(solve(tier="mmwave", cache_size=20).scdp, 3)
    0.88
    """
    sections = {name: settings.pop(name) for name in _SECTIONS if name in settings}
    return solve_study(study_of(Sweep({"tier": DEFAULT_TIERS[0]} | settings, **sections)))


def solve_study(study: Study) -> Solution:
    grid = study.grid
    for dim, values in grid.axes.items():
        if values.size > 1:
            raise InputError(f"{dim}: [{listed(values, 8)}] is a sweep; solve takes one value")
    data = compute(replace(study, placements=True))
    if data.failures:
        tier, policy = study.models()
        names = f"{tier.name} with {policy.name}" if tier.code else policy.name
        raise RunError(f"{names} failed: {data.failures[0]}")
    cell = {name: values[(0,) * len(grid.dims)] for name, values in data.values.items()}
    warn_of_envelope(float(cell.get(ENVELOPE_LIFT.name, 0.0)))
    parameters = next(grid.cases()).fixed | grid.label([0] * len(grid.dims))
    count, sizes = study.contents, study.content_sizes(study.contents)
    return Solution(
        scdp=float(cell["scdp"]),
        gap=float(cell["gap"]),
        placement=cell["placement"],
        contents=study.library.ids[:count] if study.library else np.arange(1, count + 1),
        popularity=study.popularity(count, float(parameters["zipf"])),
        sizes=np.ones(count) if sizes is None else sizes,
        diagnostics={
            name: value if VARIABLES[name].extra else float(value)
            for name, value in cell.items()
            if name not in _MAIN
        },
        parameters=parameters,
        settings=_settings(study, parameters),
        anchor_placement=cell.get("anchor_placement"),
        _plan=_site_plan(study, grid.unstated | parameters, cell["placement"]),
    )


def _site_plan(study: Study, cell: Mapping[str, Any], b: NDArray[np.float64]) -> "SitePlan | None":
    if study.sites is None:
        return None
    from .site_plan import SitePlan  # other scenarios do without its kernels

    return SitePlan(study, cell, b)


def _settings(study: Study, given: Mapping[str, Value]) -> dict[str, str]:
    return {
        name: f"{listed([given[name]])} {parameter.unit.name}".rstrip()
        for name, parameter in study.parameters.items()
        if name in given and (name in _SHOWN or given[name] != parameter.default)
    }
