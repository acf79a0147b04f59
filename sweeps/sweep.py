"""The public way to describe a sweep, and the checks that span its sections."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from . import files
from .axes import MAX_VALUES, is_axis
from .errors import InputError, shown
from .grid import Grid, parse_grid
from .library.contents import Library, top_of
from .library.section import library_of
from .own_policies import OwnPolicies, fingerprint, installed_policies
from .parameters import PARAMETERS, POLICIES, Parameter
from .sections import Cceo, Outline, Simulate, Sizes
from .study import Study

MAX_CCEO_CONTENTS = 10**4


class Sweep:
    """A grid of scenarios, and how to evaluate them. The keywords are a sweep file's sections.

    >>> Sweep(grid={"density": [400, 600], "cache_size": range(1, 51), "rate": "1 Mbit/s"})
    <Sweep of 200 cells: 2 tier × 2 density × 50 cache_size>

    Bad input raises `InputError` here, before any work starts.
    """

    def __init__(
        self,
        grid: Mapping[str, Any] | None = None,
        *,
        description: str | None = "",
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        placements: bool = False,
        seed: int = 0,
        cceo: Mapping[str, Any] | None = None,
        simulate: Mapping[str, Any] | None = None,
        sizes: Mapping[str, Any] | Iterable[float] | None = None,
        library: Any = None,
    ) -> None:
        top = {"description": description, "placements": placements, "seed": seed}
        outline = Outline.parse(top | {"grid": grid, "cases": cases})
        own = OwnPolicies()
        given = _with_policy_names(outline.grid or {}, own)
        cases = {str(n): _with_policy_names(c or {}, own) for n, c in (outline.cases or {}).items()}
        if library is not None and any("zipf" in keys for keys in (given, *cases.values())):
            raise InputError("zipf and library both say how popular contents are; keep one")
        measured = library_of(library)
        checked = parse_grid(given, cases, _parameters(measured, own))
        search = Cceo.parse({} if cceo is None else cceo, "cceo")
        self._study = Study(
            checked,
            outline.description or "",
            outline.placements,
            outline.seed,
            search if "cceo" in checked.values("policy") else None,
            None if simulate is None else Simulate.parse(simulate, "simulate"),
            _parse_sizes(sizes),
            measured and top_of(measured, int(checked.values("library_size").max())),
            {name: fingerprint(function) for name, function in own.functions.items()},
            own.functions,
        )
        _check_cceo(checked)
        _check_contents(self._study)

    @classmethod
    def load(cls, source: str | os.PathLike[str], settings: Iterable[str] = ()) -> "Sweep":
        """Read a sweep file, or a preset by name. `settings` are KEY=VALUE texts, as for --set."""
        path, settings = files.locate(source), list(settings)
        try:
            return cls(**files.with_settings(files.read_document(path), settings))
        except InputError as error:
            raise InputError(f"{source}{' with --set' if settings else ''}: {error}") from None

    def __repr__(self) -> str:
        return f"<Sweep of {self._study.grid}>"


def study_of(sweep: Sweep) -> Study:
    return sweep._study


def _with_policy_names(given: Mapping[str, Any], own: OwnPolicies) -> dict[str, Any]:
    policy = given.get("policy")
    if policy is None or isinstance(policy, Mapping):
        return dict(given)
    if isinstance(policy, set | frozenset):
        return {**given, "policy": set(map(own.name, policy))}
    if is_axis(policy):
        return {**given, "policy": [own.name(item) for item in islice(policy, MAX_VALUES + 1)]}
    return {**given, "policy": own.name(policy)}


def _parameters(library: Library | None, own: OwnPolicies) -> dict[str, Parameter]:
    """The table, amended for users' policies and for a measured library."""
    names = dict.fromkeys([*POLICIES, *own.functions, *installed_policies()])
    table = PARAMETERS | {"policy": replace(PARAMETERS["policy"], choices=tuple(names))}
    if library:
        table["library_size"] = replace(table["library_size"], default=library.requests.size)
        table["zipf"] = replace(table["zipf"], default=library.zipf, high=float("inf"))
    return table


def _parse_sizes(given: Any) -> Sizes | None:
    if given is None:
        return None
    if not is_axis(given):
        raise InputError(f"sizes: {shown(given)} should be a list by rank, or {{choices: [1, 2]}}")
    return Sizes.parse(given if isinstance(given, Mapping) else {"by_rank": list(given)}, "sizes")


def _check_cceo(grid: Grid) -> None:
    for case in grid.cases():
        contents = case.values("library_size").max()
        if contents > MAX_CCEO_CONTENTS and "cceo" in case.values("policy"):
            raise InputError(
                f"library_size: {contents} is above {MAX_CCEO_CONTENTS}, the limit for cceo; "
                "the policy `optimal` takes any size"
            )


def _check_contents(study: Study) -> None:
    library, sizes = study.library, study.sizes
    if library and study.contents > library.requests.size:
        raise InputError(
            f"library_size: {study.contents} is more than the {library.requests.size} "
            "contents of the library"
        )
    if sizes and library and library.sizes is not None:
        raise InputError("sizes: the library has sizes of its own; keep one")
    if sizes and sizes.by_rank and len(sizes.by_rank) < study.contents:
        raise InputError(
            f"sizes: {len(sizes.by_rank)} are listed, but library_size is {study.contents}; "
            "give one for each content"
        )
