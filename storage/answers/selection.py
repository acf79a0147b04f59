"""Choosing part of a cube by values as people type them."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...sweeps import units
from ...sweeps.catalogue import PARAMETERS, unknown_key
from ...sweeps.errors import InputError, listed, shown
from ..schema import described_study


def select(cube: xr.Dataset, texts: Iterable[str]) -> xr.Dataset:
    """The part that each `KEY=VALUE` or `KEY=[VALUE, ...]` names. Nothing is read or rounded."""
    for key, value in assignments(texts).items():
        cube = pick(cube, key, _value_or_list(_coordinate(cube, key), value))
    return cube


def assignments(texts: Iterable[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"{shown(text)} selects nothing; write KEY=VALUE, such as zipf=1.5")
        if key in pairs:
            raise InputError(f"{key} is given twice; to keep several values, write '{key}=[a, b]'")
        pairs[key] = value
    return pairs


def pick(cube: xr.Dataset, key: str, given: Any) -> xr.Dataset:
    """One value drops the dimension and a list keeps it. A parameter set by cases picks cases."""
    coordinate = _coordinate(cube, key)
    several = isinstance(given, list)
    found = [i for value in (given if several else [given]) for i in _positions(coordinate, value)]
    if not coordinate.ndim:
        return cube
    positions = list(dict.fromkeys(found))
    return cube.isel({coordinate.dims[0]: positions if several or positions[1:] else positions[0]})


def _coordinate(cube: xr.Dataset, key: str) -> xr.DataArray:
    if key in cube.coords:
        return cube.coords[key]
    study = described_study(cube.attrs)
    if study and (value := study.grid.unstated.get(key)) is not None:
        return xr.DataArray(value, name=key, attrs=study.parameters[key].attributes)
    known = [*map(str, cube.coords), *(study.parameters if study else PARAMETERS)]
    if key not in ("case", "content", "iteration", *known):
        raise unknown_key(key, dict.fromkeys(known))
    raise InputError(f"the cube has no {key}; its dimensions are {listed(cube.dims) or 'none'}")


def _value_or_list(coordinate: xr.DataArray, text: str) -> str | list[str]:
    # Not YAML, which would turn the content 007 into 7 and the case `no` into False.
    is_label = coordinate.dtype.kind in "OUT" and (coordinate.values == text).any()
    if is_label:
        return text
    if text.startswith("[") and text.endswith("]"):
        items = re.findall(r"""\s*("[^"]*"|'[^']*'|[^,]+)""", text[1:-1])
        return [_unquoted(item.strip()) for item in items] or text
    return _unquoted(text)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _positions(coordinate: xr.DataArray, given: Any) -> Sequence[int]:
    name, values = str(coordinate.name), np.ravel(coordinate.values)
    reason = "is not on the grid"
    try:
        matches = _matches(name, values, given)
        if matches.any():
            return np.flatnonzero(matches).tolist()
    except ValueError as error:
        reason = str(error)
    grid = f"{listed(dict.fromkeys(values.tolist()))} {coordinate.attrs.get('units', '')}".rstrip()
    raise InputError(f"{name}: {shown(given)} {reason}; the cube has {grid}")


def _matches(name: str, values: np.ndarray, given: Any) -> np.ndarray:
    if values.dtype.kind in "OUT":
        exact = values == str(given)
        return exact if exact.any() or name not in PARAMETERS else values == str(given).lower()
    with contextlib.suppress(AttributeError, ValueError):
        given = given.item()  # a NumPy or xarray scalar
    if values.dtype.kind == "i" and str(given).isdecimal():  # a seed can be too long for a float
        return values == int(given)
    number = units.to_number(given, PARAMETERS[name].unit if name in PARAMETERS else units.NONE)
    # Messages list 12 digits, and a value copied from one must be found.
    distance = np.abs(values - number)
    return (distance == distance.min()) & (distance <= 1e-11 * np.abs(values))
