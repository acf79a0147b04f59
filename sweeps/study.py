"""A sweep once it is checked: what the cube stores, and what workers receive."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import listed
from .grid import Grid
from .library.contents import Library, top_of
from .own_policies import PolicyFunction
from .parameters import PARAMETERS, Value
from .sections import Cceo, Simulate, Sizes


@dataclass(frozen=True, eq=False)
class Study:
    grid: Grid
    description: str
    placements: bool
    seed: int
    cceo: Cceo | None  # given exactly where `cceo` is among the policies
    simulate: Simulate | None
    sizes: Sizes | None
    library: Library | None
    policy_digests: Mapping[str, str]  # of users' policies, by name
    functions: Mapping[str, PolicyFunction] = field(default_factory=dict)  # never stored

    @property
    def policies(self) -> set[str]:
        return set(self.grid.values("policy"))

    @property
    def contents(self) -> int:
        """The size of the largest library in the sweep."""
        return int(self.grid.values("library_size").max())

    def part(self, region: Sequence[slice]) -> "Study":
        """The cells of one region, without what a worker has no use for."""
        part = replace(self, grid=self.grid.part(region), description="")
        if library := self.library and top_of(self.library, part.contents):
            return replace(part, library=replace(library, ids=library.ids[:0]))
        return part

    def popularity(self, contents: int, zipf: float) -> NDArray[np.float64]:
        """Request probabilities by rank."""
        if self.library:
            weights = self.library.requests[:contents]
        else:
            weights = np.arange(1.0, contents + 1) ** -zipf
        return weights / weights.sum()

    def content_sizes(self, contents: int) -> NDArray[np.float64] | None:
        """Sizes by rank, or None if all are 1. A content's size does not depend on `contents`."""
        if self.sizes and self.sizes.choices:
            # NumPy promises never to change this raw stream, unlike a Generator's methods.
            draws = np.random.PCG64(self.seed).random_raw(contents)
            return np.array(self.sizes.choices)[draws % np.uint64(len(self.sizes.choices))]
        if self.sizes and self.sizes.by_rank:
            return np.array(self.sizes.by_rank[:contents])
        if self.library and self.library.sizes is not None:
            return self.library.sizes[:contents]
        return None

    def cell_seed(self, *values: Value) -> int:
        """A random stream's seed, from the sweep's seed and the values that define a cell."""
        text = json.dumps([self.seed, *(v if isinstance(v, str) else float(v) for v in values)])
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest())

    def to_document(self) -> dict[str, Any]:
        """As a sweep file with nothing left to default. A measured library is not in it."""
        sections = {"cceo": self.cceo, "simulate": self.simulate, "sizes": self.sizes}
        return {
            "description": self.description,
            **self.grid.to_document(),
            "placements": self.placements,
            "seed": self.seed,
            **{n: s.model_dump(mode="json", exclude_none=True) for n, s in sections.items() if s},
        }

    @classmethod
    def from_document(
        cls, document: Mapping[str, Any], library: Library | None, digests: Mapping[str, str]
    ) -> "Study":
        """The reverse of `to_document`. No policy is looked up, so no code is imported."""
        cceo, simulate, sizes = (document.get(name) for name in ("cceo", "simulate", "sizes"))
        return cls(
            Grid.of(document["grid"], document.get("cases", {})),
            document["description"],
            document["placements"],
            document["seed"],
            cceo and Cceo.parse(cceo, "cceo"),
            simulate and Simulate.parse(simulate, "simulate"),
            sizes and Sizes.parse(sizes, "sizes"),
            library,
            digests,
        )

    def differences(self, stored: "Study") -> list[str]:
        """What would make a stored cube hold other numbers than this study, in words."""
        mine, theirs = self._identity(), stored._identity()
        return [
            f"{key} is {_words(theirs.get(key))} in the cube, and {_words(mine.get(key))} here"
            + _first_change(theirs.get(key), mine.get(key))
            for key in mine | theirs
            if mine.get(key) != theirs.get(key)
        ]

    def _identity(self) -> dict[str, Any]:
        document = self.to_document()
        del document["description"]
        cases = document.pop("cases", {})
        identity = {"library": self.library and f"the data with digest {self.library.digest[:12]}"}
        identity |= {"cases": list(cases) or None}
        identity |= {name: document["grid"].get(name) for name in PARAMETERS}
        for name, section in (document | {f"cases.{n}": case for n, case in cases.items()}).items():
            if not isinstance(section, dict):
                identity[name] = section
            elif name != "grid":
                identity |= {f"{name}.{key}": value for key, value in section.items()}
        return identity | {f"the code of policy {n}": d for n, d in self.policy_digests.items()}


def _words(value: Any) -> str:
    if isinstance(value, list):
        return f"[{listed(value, 8)}]"
    return "not set" if value is None else listed([value])


def _first_change(theirs: Any, mine: Any) -> str:
    """Long lists are shown cut short, which could hide where they differ."""
    if isinstance(theirs, list) and isinstance(mine, list) and len(mine) == len(theirs) > 8:
        old, new = next(pair for pair in zip(theirs, mine, strict=True) if pair[0] != pair[1])
        return f" ({old} became {new})"
    return ""
