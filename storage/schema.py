"""What a cube holds: its variables, coordinates and attributes."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..sweeps.catalogue import BUILT_IN
from ..sweeps.declarations import Variable
from ..sweeps.errors import InputError
from ..sweeps.library.contents import Library
from ..sweeps.restoring import declarations_of, restored_study
from ..sweeps.sites import layout
from ..sweeps.study import Study
from ..sweeps.tiers import ENVELOPE_LIFT

FORMAT = 2
FORMAT_KEY = "cachesweep_format"
PENDING, DONE, FAILED = 0, 1, 2
_PACKAGES = ("cachesweep", "numpy", "scipy", "numba", "dask", "xarray", "zarr")

_DECLARED = [v for kind in ("policy", "tier") for m in BUILT_IN[kind].values() for v in m.variables]
_COMMON = [
    Variable("scdp", "successful content delivery probability"),
    Variable("gap", "certified distance from the best SCDP"),
    Variable("scdp_test", "SCDP on later requests", wanted=lambda s: s.tested),
    Variable("placement", "caching probability", extra=("content",), wanted=lambda s: s.placements),
    Variable("scdp_simulated", "simulated SCDP", wanted=lambda s: s.simulate),
    Variable("scdp_simulated_error", "standard error of the simulated SCDP",
             wanted=lambda s: s.simulate),
]  # fmt: skip
_STATUS = Variable("status", "status: 0 pending, 1 done, 2 failed", dtype="uint8", fill=PENDING)
# `status` comes last, and is written last.
VARIABLES = {v.name: v for v in (*_COMMON, *_DECLARED, ENVELOPE_LIFT, _STATUS)}

# Arrays that describe the input, beside one for each parameter: name → long name.
LABELS = {
    "case": "case",
    "content": "content",
    "iteration": "CCEO iteration",
    "requests": "measured requests",
    "test_requests": "later requests",
    "popularity": "request probability in the largest library",
    "content_size": "content size",
    "site": "site id",
    "site_positions": "position of the site, in metres east and north",
    "site_users": "position of the user point, in metres east and north",
    "site_weights": "share of the requests at the user point",
    "site_corners": "corner of the area, in metres east and north",
    "site_origin": "latitude and longitude of the position 0, 0",
}
_SITE_LABELS = {name: "site" if name == "ids" else f"site_{name}" for name in layout.STORED}

Labelled = tuple[tuple[str, ...], NDArray[Any], dict[str, str]]  # dimensions, values, attributes


def variables_of(study: Study) -> list[Variable]:
    declared = [variable for model in study.models() for variable in model.variables]
    names = {v.name for v in (*_COMMON, *declared, _STATUS) if v.wanted(study)}
    return [variable for name, variable in VARIABLES.items() if name in names]


def lacked_by(study: Study, region: Sequence[slice]) -> set[str]:
    """The variables that no tier or policy of a block has. The block needs no chunk of them."""
    whole, part = (
        {variable.name for model in study.models(grid) for variable in model.variables}
        for grid in (study.grid, study.grid.part(region))
    )
    return whole - part


def extra_shape(variable: Variable, study: Study) -> tuple[int, ...]:
    sizes = {"content": study.contents, "iteration": len(study.record)}
    return tuple(sizes[dim] for dim in variable.extra)


def blank(study: Study) -> dict[str, NDArray[Any]]:
    """Every variable over the study's grid, with nothing computed."""
    return {
        v.name: np.full(study.grid.shape + extra_shape(v, study), v.fill, v.dtype)
        for v in variables_of(study)
    }


def attributes_of(variable: Variable) -> dict[str, str]:
    return {"long_name": variable.long_name} | ({"units": variable.units} if variable.units else {})


def labels_of(study: Study) -> dict[str, Labelled]:
    """The coordinates, and the description of the contents and the sites."""
    grid, sizes = study.grid, study.content_sizes(study.contents)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {}
    arrays |= {dim: ((dim,), values) for dim, values in grid.axes.items()}
    arrays |= {name: ((), grid.values(name).reshape(())) for name in grid.fixed}
    arrays |= {name: (("case",), values) for name, values in grid.by_case.items()}
    extra = {dim for variable in variables_of(study) for dim in variable.extra}
    if "iteration" in extra:
        arrays["iteration"] = ("iteration",), np.array(study.record)
    if study.library:
        arrays["content"] = ("content",), study.library.ids
        arrays["requests"] = ("content",), study.library.requests
        arrays["popularity"] = ("content",), study.popularity(study.contents, 0.0)
        if study.library.later is not None:
            arrays["test_requests"] = ("content",), study.library.later
    elif "content" in extra or sizes is not None:
        arrays["content"] = ("content",), np.arange(1, study.contents + 1)
    if sizes is not None:
        arrays["content_size"] = ("content",), sizes
    if study.draws_sizes and "seed" in arrays:
        each = [study.content_sizes(study.contents, seed) for seed in grid.listed("seed")]
        arrays["content_size"] = (*arrays["seed"][0], "content"), np.array(each)
    for name, values in study.sites.arrays().items() if study.sites else ():
        dims = tuple(dim if dim == "site" else f"site_{dim}" for dim in layout.STORED[name])
        arrays[_SITE_LABELS[name]] = dims, values

    attributes = {name: parameter.attributes for name, parameter in study.parameters.items()}
    attributes |= {name: {"long_name": long_name} for name, long_name in LABELS.items()}
    attributes["content"]["long_name"] = "content id" if study.library else "popularity rank"
    if study.library:
        attributes["zipf"]["long_name"] = "fitted Zipf exponent"
    attributes["content_size"]["units"] = study.size_unit.name
    return {name: (dims, values, attributes[name]) for name, (dims, values) in arrays.items()}


def root_attributes(study: Study) -> dict[str, Any]:
    """Nested values are JSON text, which every format that xarray writes can carry."""
    digests: dict[str, Any] = {"library": study.library and study.library.digest}
    if study.library and study.tested:
        digests["test"] = {"digest": study.library.later_digest, "total": study.library.later_total}
    if study.sites:
        digests["sites"] = study.sites.digest
    return {
        FORMAT_KEY: FORMAT,
        "description": study.description,
        "sweep": json.dumps(study.to_document(), ensure_ascii=False),
        "declarations": json.dumps(declarations_of(study), ensure_ascii=False),
        "digests": json.dumps(digests),
        "seed": study.seed,
        "versions": json.dumps(versions()),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


@functools.cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _PACKAGES}


def stored_versions(attributes: Mapping[str, Any]) -> dict[str, str]:
    return json.loads(attributes["versions"])


def check_format(attributes: Mapping[str, Any], name: object) -> None:
    version = attributes.get(FORMAT_KEY)
    if not isinstance(version, int):
        raise InputError(f"{name} is not a cachesweep cube")
    if version > FORMAT:
        raise InputError(
            f"{name} has cube format {version}, and this cachesweep reads {FORMAT}; upgrade it"
        )


def stored_study(attributes: Mapping[str, Any], read: Callable[[str], Any] | None = None) -> Study:
    """The study that made a cube.

    `read` gives a whole array by name, or None if there is none. Without it, the study has no
    measured library and no sites, and serves only to describe the cube.
    """
    document, digests = json.loads(attributes["sweep"]), json.loads(attributes["digests"])
    library = _stored_library(document, digests, read) if digests["library"] and read else None
    own = {name: {"digest": digest} for name, digest in digests.get("policies", {}).items()}
    declarations = json.loads(attributes.get("declarations", "null")) or {"policy": own}  # format 1
    study = restored_study(document, declarations, library)
    if "sites" in digests and read:
        return replace(study, sites=_stored_sites(digests["sites"], read))
    return study


def _stored_sites(digest: str, read: Callable[[str], Any]) -> layout.Layout:
    arrays = {name: read(label) for name, label in _SITE_LABELS.items()}
    if all(values is not None for values in arrays.values()):
        sites = layout.Layout.restored(arrays)
        if sites.positions.shape[1:] == (2,) and sites.digest == digest:
            return sites
    raise KeyError("the sites")  # a selection cut them


def _stored_library(document: Any, digests: Any, read: Callable[[str], Any]) -> Library:
    typed, test = document.get("sizes", {}), digests.get("test", {})
    sizes = None if typed.keys() - {"unit"} else read("content_size")
    later = read("test_requests") if test else None
    return Library(
        np.asarray(read("content"), dtype=object),
        np.asarray(read("requests")),
        None if sizes is None else np.asarray(sizes),
        document["grid"]["zipf"],
        digests["library"],
        size_unit=1.0 if "unit" in typed and sizes is not None else None,
        later=None if later is None else np.asarray(later),
        later_total=test.get("total", 0.0),
        later_digest=test.get("digest"),
    )


def described_study(attributes: Mapping[str, Any]) -> Study | None:
    """For a Dataset, which may have lost its attributes."""
    return stored_study(attributes) if {"sweep", "digests"} <= attributes.keys() else None
