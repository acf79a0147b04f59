"""Copying the cells of an old cube whose scenario and settings match, by value."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sweeps.grid import Grid
from ...sweeps.parameters import PARAMETERS, POLICIES, TIERS, radio_parameters
from ...sweeps.study import Study
from .. import schema
from .blocks import BlockData
from .stored import Cube

Matches = dict[str, tuple[NDArray[np.intp], NDArray[np.intp]]]  # parameter → positions: new, old


class Donor:
    """An old cube, which is only ever read, and what a new study can take from it."""

    def __init__(self, cube: Cube, study: Study) -> None:
        self.cube, self._study, old = cube, study, cube.study
        self.obstacles = _obstacles(study, old)  # why no cell can match
        self._policies = {p for p in study.policies & old.policies if _same_policy(p, study, old)}
        self.changed_policies = sorted((study.policies & old.policies) - self._policies)
        self._contents = _contents_of_equal_size(study, old)
        self._positions = functools.cache(self._positions_in)
        self._cases = list(old.grid.cases())
        self._read = functools.lru_cache(maxsize=8)(cube.read)
        cube.scan()

    def fill(self, grid: Grid, data: BlockData) -> int:
        """Copy into the unfinished cells of a block of the new study. Returns how many."""
        if self.obstacles:
            return 0
        copied = 0
        for (new_case, new), old_case in itertools.product(
            enumerate(grid.cases()), range(len(self._cases))
        ):
            for tier in set(new.values("tier")):
                matches = self._match(new, old_case, tier)
                for block, sources, targets in self._pieces(grid, new_case, old_case, matches):
                    if found := self._read(block):
                        copied += _copy(found, sources, data, targets)
        return copied

    def _positions_in(self, case: int, name: str) -> dict[Any, int]:
        return {value: i for i, value in enumerate(self._cases[case].values(name).tolist())}

    def _match(self, new: Grid, old_case: int, tier: str) -> Matches:
        """The other tier's settings do not touch a cell, so there any old value serves."""
        other = next(name for name in TIERS if name != tier)
        idle = set(radio_parameters(other)) - set(radio_parameters(tier))
        usable = {
            "tier": tier.__eq__,
            "policy": self._policies.__contains__,
            "library_size": self._contents.__ge__,
        }
        matches = {}
        for name in PARAMETERS:
            positions, fallback = self._positions(old_case, name), 0 if name in idle else -1
            values, allowed = new.values(name).tolist(), usable.get(name, lambda _: True)
            found = np.array([positions.get(v, fallback) if allowed(v) else -1 for v in values])
            matches[name] = np.flatnonzero(found >= 0), found[found >= 0]
        return matches

    def _pieces(
        self, grid: Grid, new_case: int, old_case: int, matches: Matches
    ) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.intp]]]:
        """Each old block that has matching cells, with their flat indices there and in `grid`."""
        blocks, old_dims = self.cube.blocks, self.cube.study.grid.dims
        matches = {"case": (np.array([new_case]), np.array([old_case]))} | matches
        sizes = dict(zip(old_dims, blocks.shape, strict=True))
        homes = {name: old // sizes.get(name, 1) for name, (_, old) in matches.items()}
        for choice in itertools.product(*(np.unique(home).tolist() for home in homes.values())):
            home = dict(zip(homes, choice, strict=True))
            block = blocks.number(tuple(home[dim] for dim in old_dims))
            chosen = {name: homes[name] == home[name] for name in matches}
            new = {name: matches[name][0][chosen[name]] for name in matches}
            old = {name: matches[name][1][chosen[name]] % sizes.get(name, 1) for name in matches}
            old_grid = self.cube.study.grid.part(blocks.region(block))
            yield block, old_grid.flat_indices(old), grid.flat_indices(new)


def _copy(old: BlockData, sources: Any, new: BlockData, targets: Any) -> int:
    status = new.values["status"]
    wanted = old.values["status"].reshape(-1)[sources] == schema.DONE
    wanted &= status.reshape(-1)[targets] != schema.DONE
    sources, targets = sources[wanted], targets[wanted]
    for name in new.values.keys() & old.values.keys():
        extra = len(schema.VARIABLES[name].extra)
        mine, theirs = (
            values.reshape(-1, *values.shape[values.ndim - extra :])
            for values in (new.values[name], old.values[name])
        )
        if extra and mine.shape[1:-1] == theirs.shape[1:-1]:
            contents = min(mine.shape[-1], theirs.shape[-1])
            mine[targets, ..., :contents] = theirs[sources, ..., :contents]
        elif not extra:
            mine[targets] = theirs[sources]
    return targets.size


def _obstacles(new: Study, old: Study) -> list[str]:
    checks = {
        "its content library differs": (new.library and new.library.digest)
        != (old.library and old.library.digest),
        "its content sizes differ": not _contents_of_equal_size(new, old),
        "it holds no placements": new.placements and not old.placements,
        "it was not simulated with the same drops and seed": new.simulate
        and (new.simulate, new.seed) != (old.simulate, old.seed),
    }
    return [reason for reason, holds in checks.items() if holds]


def _same_policy(name: str, new: Study, old: Study) -> bool:
    if name == "cceo":
        return (new.cceo, new.seed) == (old.cceo, old.seed)
    if name in POLICIES:
        return True
    return (new.policy_digests[name], new.seed) == (old.policy_digests[name], old.seed)


def _contents_of_equal_size(new: Study, old: Study) -> int:
    """Up to which library size the two agree on every content's size."""
    shared = min(new.contents, old.contents)
    mine, theirs = (study.content_sizes(shared) for study in (new, old))
    differing = np.flatnonzero(
        (1.0 if mine is None else mine) != (1.0 if theirs is None else theirs)
    )
    return int(differing[0]) if differing.size else shared
