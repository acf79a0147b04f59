"""Choosing what of a cube a saved page can hold, and packing it for the browser."""

import base64
import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..execution.plan import estimated_seconds
from .axes import Axis
from .chart import Chart
from .remarks import Values
from .slices import Slices

# Packing gives at most 4/3 of a byte for a byte, so these hold whatever the numbers are.
_CELL_BYTES, _PLACEMENT_BYTES = 4_000_000, 3_500_000
_VALUE_BYTES = 5  # a float32 and its remark
_MOST_VALUES = 300  # of an axis
_MOST_PLACEMENTS, _RECOMPUTING_S = 4_000_000, 3.0  # for each policy
_KEPT_LONGEST = ("cache_size", "density", "policy", "tier", "case")

Pack = dict[str, Any]


def fitted(slices: Slices, targets: int) -> tuple[Slices, list[str]]:
    """The part of a cube that fits a page, in memory, and what was done to make it fit."""
    axes = {name: axis.thinned(_MOST_VALUES) for name, axis in slices.axes.items()}
    solved = next((axes[name].size for name in _KEPT_LONGEST[:2] if name in axes), math.inf)

    def fits(kept: Sequence[Axis]) -> bool:
        cells = math.prod(axis.size for axis in kept)
        return cells * (2 + targets / solved) * _VALUE_BYTES <= _CELL_BYTES

    fixed = _left_out(list(axes.values()), fits, slices.opening)
    part = slices.cube.isel(fixed)
    part = part.isel({name: axis.positions for name, axis in axes.items() if name not in fixed})
    wanted = [name for name in ("scdp", "gap", "status", "price") if name in part]
    part = part.assign(part[wanted].compute())
    caveats = [note for name, axis in axes.items() if name not in fixed for note in axis.notes]
    if fixed:
        caveats.insert(
            0, f"The cube is too large for one page, which fixes {_said(slices, fixed)}."
        )
    return Slices(part), caveats


def cells(slices: Slices, quantity: Any) -> Pack:
    axes = list(slices.axes.values())
    return _pack(slices.read(quantity, axes, {}), axes, {})


def frontiers(slices: Slices, chart: Chart, targets: Sequence[float]) -> Pack:
    """For every step of the target's slider, so that the page needs no interpolation of its own."""
    axes = [axis for name, axis in slices.axes.items() if name != chart.quantity]
    each = [slices.read(chart.quantity, axes, {}, target) for target in targets]
    steps = np.arange(len(targets))
    target = Axis("target", np.array(targets), steps, steps.size)
    return _pack(Values(*map(np.stack, zip(*each, strict=True))), [target, *axes], {})


def placements(slices: Slices, policies: Axis) -> Iterator[tuple[Pack, list[str]]]:
    """A pack for each policy, and what it fixes: a slow policy must not cost the others cells."""
    room = _PLACEMENT_BYTES * 4 // 3
    for place, position in enumerate(policies.positions.tolist()):
        own = {policies.name: position} if policies.name in slices.axes else {}
        pack, fixed = _placements_within(slices, own, room // (policies.size - place))
        room -= _bytes(pack)
        subject = f"Placements of {policies.labels[place]}" if own else "Placements"
        yield pack, [f"{subject} are saved only at {_said(slices, fixed)}."] if fixed else []


def _placements_within(
    slices: Slices, own: dict[str, int], room: int
) -> tuple[Pack, dict[str, int]]:
    axes, contents = (
        [a for name, a in slices.axes.items() if name not in own],
        slices.placements.contents,
    )
    most = _MOST_PLACEMENTS // contents.length

    def fits(kept: Sequence[Axis]) -> bool:
        if math.prod(axis.size for axis in kept) > most:
            return False
        at = {axis.name: slices.opening[axis.name] for axis in axes if axis not in kept} | own
        study = "placement" not in slices.cube and slices.placements.study_of(slices.cube.isel(at))
        return not study or estimated_seconds(study) <= _RECOMPUTING_S

    while True:  # how well placements compress is only known by trying
        fixed = _left_out(axes, fits, slices.opening)
        kept = [axis for axis in axes if axis.name not in fixed]
        values = slices.read("placement", [*kept, contents], fixed | own)
        pack = _pack(values, [*kept, contents], fixed | own)
        if _bytes(pack) <= room or not kept:
            return pack, fixed
        most = min(math.prod(axis.size for axis in kept) * room // _bytes(pack), most - 1)


def _left_out(
    axes: Sequence[Axis], fits: Callable[[Sequence[Axis]], bool], at: Mapping[str, int]
) -> dict[str, int]:
    """The dimensions to fix, and where. Those of the trade-off itself are the last to go."""
    kept: list[Axis] = []
    rank = {name: place for place, name in enumerate(_KEPT_LONGEST)}
    for axis in sorted(axes, key=lambda axis: rank.get(axis.name, len(rank))):
        if fits([*kept, axis]):
            kept.append(axis)
    return {axis.name: at[axis.name] for axis in axes if axis not in kept}


def _said(slices: Slices, fixed: Mapping[str, int]) -> str:
    axes = [slices.axes[name] for name in fixed]
    return ", ".join(f"{a.name} = {a.labels[a.index(fixed[a.name])]}" for a in axes)


def _pack(values: Values, axes: Sequence[Axis], fixed: Mapping[str, int]) -> Pack:
    # Like bytes of the numbers stand together, which compresses far better.
    planes = np.ravel(values.numbers).astype("<f4").view(np.uint8).reshape(-1, 4).T
    data = zlib.compress(planes.tobytes() + values.remarks.tobytes())
    return {
        "dims": [[axis.name, axis.positions.tolist()] for axis in axes],
        "fixed": [[name, position] for name, position in fixed.items()],
        "data": base64.b64encode(data).decode(),
    }


def _bytes(pack: Pack) -> int:
    return len(pack["data"])
