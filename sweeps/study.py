"""A sweep once it is checked: what the cube stores, and what workers receive."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import first_release, units
from .catalogue import parameters_with, with_capacities_in
from .declarations import Model, Policy, Tier, Values
from .documents import differences, document_of
from .grid import Grid
from .library.contents import Library, top_of
from .parameters import Parameter, Value
from .policies import POLICIES
from .sections import Simulate, Sizes
from .sites.layout import Layout
from .tiers import TIERS

_SCENARIO = ("tier", "policy", "cache_size", "library_size", "zipf")


@dataclass(frozen=True, eq=False)
class Study:
    grid: Grid
    description: str = ""
    placements: bool = False
    record: tuple[int, ...] = ()  # the iterations after which a search's state is stored
    simulate: Simulate | None = None
    sizes: Sizes | None = None
    library: Library | None = None
    own: tuple[Model, ...] = ()  # users' tiers and policies
    foreign: Mapping[str, Parameter] = field(default_factory=dict)  # known only to a stored cube
    sites: Layout | None = None

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return with_capacities_in(self.size_unit, parameters_with(self.own) | dict(self.foreign))

    @property
    def size_unit(self) -> units.Unit:
        """Of cache sizes and content sizes."""
        if self.sizes and self.sizes.unit:
            return units.BYTES
        sized = self.sizes or (self.library and self.library.sizes is not None)
        return units.SIZE_UNITS if sized else units.CONTENTS

    def tier(self, name: str) -> Tier:
        own = (m for m in self.own if m.name == name and isinstance(m, Tier))
        return next(own, None) or TIERS[name]

    def policy(self, name: str) -> Policy:
        own = (m for m in self.own if m.name == name and isinstance(m, Policy))
        return next(own, None) or POLICIES[name]

    def models(self, grid: Grid | None = None) -> list[Model]:
        """The tiers and policies of the study, or of one of its cases."""
        tiers, policies = (dict.fromkeys((grid or self.grid).listed(k)) for k in ("tier", "policy"))
        return [*map(self.tier, tiers), *map(self.policy, policies)]

    @property
    def policies(self) -> set[str]:
        return set(self.grid.values("policy"))

    @property
    def functions(self) -> dict[str, Callable[..., Any]]:
        """Users' code by name. A stored study has none."""
        return {m.name: m.code.function for m in self.own if m.code and m.code.function}

    @property
    def seed(self) -> int | list[int]:
        seeds = self.grid.listed("seed")
        return seeds if "seed" in self.grid.stated else seeds[0]

    @property
    def contents(self) -> int:
        """The size of the largest library in the sweep."""
        return int(self.grid.values("library_size").max())

    @property
    def draws_sizes(self) -> bool:
        return bool(self.sizes and self.sizes.choices)

    @property
    def draws_scenes(self) -> bool:
        """Whether the seed shapes what all policies meet: sizes, or the sites and their links."""
        return self.draws_sizes or self.sites is not None

    def part(self, region: Sequence[slice]) -> "Study":
        """The cells of one region, without what a worker has no use for."""
        part = replace(self, grid=self.grid.part(region), description="")
        if library := self.library and top_of(self.library, part.contents):
            return replace(part, library=replace(library, ids=library.ids[:0]))
        return part

    def effective(self, cell: Values) -> set[str]:
        """The parameters that have an effect on a cell. It needs only its models and switches."""
        tier, policy = self.tier(cell["tier"]), self.policy(cell["policy"])
        known = dict.fromkeys([*tier.names, *policy.names]) | dict(cell)
        random = policy.random or self.draws_scenes or (self.simulate and tier.drop_seconds)
        names = {*_SCENARIO, *tier.values(known), *policy.values(known)}
        return names | {"seed"} if random else names

    def kinds_of_cell(self, grid: Grid | None = None) -> Iterable[tuple[int, Values]]:
        """Each case's number, with each combination of tier, policy and switches that it has."""
        names = ["tier", "policy", *(name for model in self.models() for name in model.switches)]
        for case, walk in enumerate((grid or self.grid).walks()):
            yield from ((case, {n: part.cell[n] for n in names}) for part in walk.along(names))

    def popularity(self, contents: int, zipf: float) -> NDArray[np.float64]:
        """Request probabilities by rank."""
        if self.library:
            weights = self.library.requests[:contents]
        else:
            weights = np.arange(1.0, contents + 1) ** -zipf
        return weights / weights.sum()

    @property
    def tested(self) -> bool:
        """Whether placements are also scored on later requests."""
        return self.library is not None and self.library.later is not None

    def content_sizes(self, contents: int, seed: int | None = None) -> NDArray[np.float64] | None:
        """Sizes by rank, or None if all are 1. A content's size does not depend on `contents`."""
        if self.sizes and self.sizes.choices:
            seed = self.grid.listed("seed")[0] if seed is None else seed
            # NumPy promises never to change this raw stream, unlike a Generator's methods.
            draws = np.random.PCG64(seed).random_raw(contents)
            return np.array(self.sizes.choices)[draws % np.uint64(len(self.sizes.choices))]
        if self.sizes and self.sizes.by_rank:
            return np.array(self.sizes.by_rank[:contents])
        if self.sizes and self.sizes.each:
            return np.full(contents, self.sizes.each)
        if self.library and self.library.sizes is not None:
            return self.library.sizes[:contents]
        return None

    def cell_seeds(
        self, purpose: str, cell: Values, rest: Iterable[tuple[float, float]]
    ) -> list[int]:
        """Random streams' seeds, from each cell's own values and never from where it stands.

        `rest` has each cell's Zipf exponent and cache size. A parameter that the first release
        lacked enters only where it is not at its default, so adding one changes no number.
        """
        tier, policy = self.tier(cell["tier"]), self.policy(cell["policy"])
        table = self.parameters
        first = [v for name, v in tier.values(cell).items() if name in first_release.PARAMETERS]
        later = {
            name: value
            for model in (tier, policy)
            for name, value in model.values(cell).items()
            if name not in first_release.PARAMETERS and not table[name].section
            if value != model.defaults.get(name, table[name].default)
        }
        head = (purpose, policy.name, *first, cell["library_size"])
        tail = [item for pair in sorted(later.items()) for item in pair]
        return [_seed(cell["seed"], *head, *each, *tail) for each in rest]

    def to_document(self) -> dict[str, Any]:
        """As a sweep file with nothing left to default. A measured library is not in it."""
        return document_of(self)

    def differences(self, stored: "Study") -> list[str]:
        """What would make a stored cube hold other numbers than this study, in words."""
        return differences(self, stored)


def _seed(seed: int, *values: Value) -> int:
    text = json.dumps([seed, *(v if isinstance(v, str) else float(v) for v in values)])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest())
