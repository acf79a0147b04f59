"""What a cube holds: its variables, coordinates and attributes."""

import functools
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..sweeps.errors import InputError
from ..sweeps.library.contents import Library
from ..sweeps.parameters import PARAMETERS
from ..sweeps.study import Study

FORMAT = 1
FORMAT_KEY = "cachesweep_format"
PENDING, DONE, FAILED = 0, 1, 2
_PACKAGES = ("cachesweep", "numpy", "scipy", "numba", "dask", "xarray", "zarr")


@dataclass(frozen=True)
class Variable:
    """A result, with a value for each cell and for each step along its `extra` dimensions."""

    name: str
    long_name: str
    units: str = ""
    policy: str = ""  # the one policy that reports it; it is NaN for the others
    extra: tuple[str, ...] = ()
    wanted: Callable[[Study], Any] = lambda _: True
    dtype: str = "float64"
    fill: float = np.nan


_TABLE = [  # `status` comes last, and is written last
    Variable("scdp", "successful content delivery probability"),
    Variable("gap", "certified distance from the best SCDP"),
    Variable("placement", "caching probability", extra=("content",), wanted=lambda s: s.placements),
    Variable("scdp_simulated", "simulated SCDP", wanted=lambda s: s.simulate),
    Variable("scdp_simulated_error", "standard error of the simulated SCDP",
             wanted=lambda s: s.simulate),
    Variable("price", "SCDP gained by one more unit of cache, ν", policy="optimal"),
    Variable("cceo_iterations", "iterations of CCEO", policy="cceo"),
    Variable("cceo_converged", "whether CCEO met its tolerance (1) or not (0)", policy="cceo"),
    Variable("cceo_mean", "CCEO's mean placement", policy="cceo", extra=("iteration", "content"),
             wanted=lambda s: s.cceo and s.cceo.record),
    Variable("two_stair_fraction", "share of the cache for whole contents, ε", policy="two_stair"),
    Variable("two_stair_probability", "height of the lower stair, ϖ", policy="two_stair"),
    Variable("lru_time", "characteristic time of LRU", units="requests", policy="lru"),
    Variable("status", "status: 0 pending, 1 done, 2 failed", dtype="uint8", fill=PENDING),
]  # fmt: skip
VARIABLES = {variable.name: variable for variable in _TABLE}

# Arrays that describe the input, beside one for each parameter: name → long name.
LABELS = {
    "case": "case",
    "content": "content",
    "iteration": "CCEO iteration",
    "requests": "measured requests",
    "popularity": "request probability in the largest library",
    "content_size": "content size",
}

Labelled = tuple[tuple[str, ...], NDArray[Any], dict[str, str]]  # dimensions, values, attributes


def variables_of(study: Study) -> list[Variable]:
    policies = study.policies | {""}
    return [v for v in _TABLE if v.policy in policies and v.wanted(study)]


def extra_shape(variable: Variable, study: Study) -> tuple[int, ...]:
    sizes = {"content": study.contents, "iteration": len(study.cceo.record) if study.cceo else 0}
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
    """The coordinates, and the description of the contents."""
    grid, sizes = study.grid, study.content_sizes(study.contents)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {}
    arrays |= {dim: ((dim,), values) for dim, values in grid.axes.items()}
    arrays |= {name: ((), grid.values(name).reshape(())) for name in grid.fixed}
    arrays |= {name: (("case",), values) for name, values in grid.by_case.items()}
    extra = {dim for variable in variables_of(study) for dim in variable.extra}
    if study.cceo and "iteration" in extra:
        arrays["iteration"] = ("iteration",), np.array(study.cceo.record)
    if study.library:
        arrays["content"] = ("content",), study.library.ids
        arrays["requests"] = ("content",), study.library.requests
        arrays["popularity"] = ("content",), study.popularity(study.contents, 0.0)
    elif "content" in extra or sizes is not None:
        arrays["content"] = ("content",), np.arange(1, study.contents + 1)
    if sizes is not None:
        arrays["content_size"] = ("content",), sizes

    attributes = {name: parameter.attributes for name, parameter in PARAMETERS.items()}
    attributes |= {name: {"long_name": long_name} for name, long_name in LABELS.items()}
    attributes["content"]["long_name"] = "content id" if study.library else "popularity rank"
    if study.library:
        attributes["zipf"]["long_name"] = "fitted Zipf exponent"
    if sizes is not None:
        attributes["cache_size"]["units"] = attributes["content_size"]["units"] = "size units"
    return {name: (dims, values, attributes[name]) for name, (dims, values) in arrays.items()}


def root_attributes(study: Study) -> dict[str, Any]:
    """Nested values are JSON text, which every format that xarray writes can carry."""
    digests = {"library": study.library and study.library.digest, "policies": study.policy_digests}
    return {
        FORMAT_KEY: FORMAT,
        "description": study.description,
        "sweep": json.dumps(study.to_document(), ensure_ascii=False),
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


def stored_study(attributes: Mapping[str, Any], read: Callable[[str], Any]) -> Study:
    """The study that made a cube. `read` gives a whole array by name, or None if there is none."""
    document, digests = json.loads(attributes["sweep"]), json.loads(attributes["digests"])
    library = None
    if digests["library"]:
        ids, requests = np.asarray(read("content"), dtype=object), np.asarray(read("requests"))
        sizes = None if "sizes" in document else read("content_size")
        sizes = None if sizes is None else np.asarray(sizes)
        library = Library(ids, requests, sizes, document["grid"]["zipf"], digests["library"])
    return Study.from_document(document, library, digests["policies"])
