"""Choosing what of a cube a saved page can hold, and packing it for the browser."""

import base64
import itertools
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ....storage.answers.outcomes import AXES
from ...execution.plan import estimated_seconds
from ..axes import BLANK, Axis
from ..lines import Lines
from ..remarks import Values
from ..site_maps import SiteMap
from ..slices import Cell, Slices, readable

_CELL_BYTES = 4_500_000  # before compression; what the cells leave of a page goes to placements
_VALUE_BYTES = 5  # a float32 and its remark
_MOST_VALUES = 300  # of an axis
_MOST_PLACEMENTS, _RECOMPUTING_S = 4_000_000, 3.0  # for each policy
_MOST_MAPS, _MOST_SITES = 30, 20_000  # for each policy; a site counts once in each map
_KEPT_LONGEST = ("cache_size", "density", "policy", "tier", "case")

Pack = dict[str, Any]


def fitted(slices: Slices, targets: int) -> tuple[Slices, list[str]]:
    """The part of a cube that fits a page, in memory, and what was done to make it fit."""
    axes = {name: axis.thinned(_MOST_VALUES) for name, axis in slices.axes.items()}
    solved = next((axes[name].size for name in reversed(AXES) if name in axes), math.inf)

    def fits(kept: Sequence[Axis]) -> bool:
        return _cells(kept) * (2 + targets / solved) * _VALUE_BYTES <= _CELL_BYTES

    fixed = _left_out(list(axes.values()), fits, slices.opening)
    part = slices.cube.isel(fixed)
    part = part.isel({name: axis.positions for name, axis in axes.items() if name not in fixed})
    wanted = [name for name in ("scdp", "gap", "status", "price", slices.on) if name in part]
    with readable():
        part = part.assign(part[wanted].compute())
    caveats = [note for name, axis in axes.items() if name not in fixed for note in axis.notes]
    if any(axes[name].notes for name in AXES if name in axes):
        caveats.append("Frontiers are interpolated between the values shown.")
    if fixed:
        caveats.insert(0, f"The cube is too large for one page, which fixes {slices.named(fixed)}.")
    return Slices(part, slices.on), caveats


def cells(slices: Slices, quantity: Any) -> Pack:
    axes = list(slices.axes.values())
    return _pack(slices.read(quantity, axes, {}), axes, {})


def frontiers(slices: Slices, chart: Lines, targets: Sequence[float]) -> Pack:
    """For every step of the target's slider, so that the page needs no interpolation of its own."""
    axes = [axis for name, axis in slices.axes.items() if name != chart.solved.name]
    each = [slices.read(chart.quantity, axes, {}, target) for target in targets]
    steps = np.arange(len(targets))
    target = Axis("target", np.array(targets), steps, steps.size)
    return _pack(Values(*map(np.stack, zip(*each, strict=True))), [target, *axes], {})


def placements(slices: Slices, policies: Axis, room: int) -> Iterator[Pack]:
    """A pack for each policy, so that a slow one costs the others no cells."""
    for place, position in enumerate(policies.positions.tolist()):
        own = {policies.name: position} if policies.name in slices.axes else {}
        pack, fixed = _placements_within(slices, own, room // min(policies.size - place, 2))
        room -= len(pack["data"])
        subject = f"Placements of {policies.labels[place]}" if own else "Placements"
        if fixed:
            pack["caveats"] = [f"{subject} are saved only at {slices.named(fixed)}."]
        yield pack


def _placements_within(slices: Slices, own: Cell, room: int) -> tuple[Pack, Cell]:
    axes = [axis for name, axis in slices.axes.items() if name not in own]
    contents, layers = slices.placements.contents, slices.placements.layers
    within = [contents] if layers is BLANK else [layers, contents]
    most = _MOST_PLACEMENTS // (contents.length * layers.size)

    def fits(kept: Sequence[Axis]) -> bool:
        if _cells(kept) > most:
            return False
        at = {axis.name: slices.opening[axis.name] for axis in axes if axis not in kept} | own
        return "placement" in slices.cube or _is_quick(slices, at)

    while True:  # how well placements compress is only known by trying
        fixed = _left_out(axes, fits, slices.opening)
        kept = [axis for axis in axes if axis.name not in fixed]
        values = slices.read("placement", [*kept, *within], fixed | own)
        pack = _pack(values, [*kept, *within], fixed | own)
        if len(pack["data"]) <= room or not kept:
            return pack, fixed
        most = _cells(kept) * room // len(pack["data"])


def site_maps(slices: Slices, ranks: Sequence[int]) -> tuple[list[Pack], list[str]]:
    """The maps that are quick to compute, with the holders of these contents, and their limits."""
    maps, caveats, policies = [], [], slices.policies
    for position, label in zip(policies.positions.tolist(), policies.labels, strict=True):
        own = {policies.name: position} if policies.name in slices.axes else {}
        fixed = _fixed_for_maps(slices, own)
        free = {n: a.positions.tolist() for n, a in slices.axes.items() if n not in fixed | own}
        for positions in itertools.product(*free.values()):
            cell = fixed | own | dict(zip(free, positions, strict=True))
            maps.append(_site_map(slices.sites.at(cell), ranks) | {"cell": [*cell.items()]})
        if fixed:
            subject = f"Maps of {label}" if own else "Maps"
            caveats.append(f"{subject} are saved only at {slices.named(fixed)}.")
    return maps, caveats


def _fixed_for_maps(slices: Slices, own: Cell) -> Cell:
    axes = [axis for name, axis in slices.axes.items() if name not in own]
    sites = slices.sites.ground.layout.count_at(float(slices.cube["density"].max()))

    def fits(kept: Sequence[Axis]) -> bool:
        at = {axis.name: slices.opening[axis.name] for axis in axes if axis not in kept} | own
        return _cells(kept) <= min(_MOST_MAPS, _MOST_SITES / sites) and _is_quick(slices, at)

    return _left_out(axes, fits, slices.opening)


def _site_map(found: SiteMap, ranks: Sequence[int]) -> Pack:
    x, y = found.positions.T.round(6).tolist()
    held = base64.b64encode(np.packbits(found.holding(ranks).T).tobytes()).decode()
    scdp = [] if found.remark else found.scdp.round(7).tolist()
    return {"scdp": scdp, "x": x, "y": y, "id": found.ids, "held": held, "remark": found.remark}


def _is_quick(slices: Slices, at: Cell) -> bool:
    study = slices.placements.study_of(slices.cube.isel(at))
    return not study or estimated_seconds(study) <= _RECOMPUTING_S


def _cells(axes: Sequence[Axis]) -> int:
    return math.prod(axis.size for axis in axes)


def _left_out(axes: Sequence[Axis], fits: Callable[[Sequence[Axis]], bool], at: Cell) -> Cell:
    """The dimensions to fix, and where. Those of the trade-off itself are the last to go."""
    kept: list[Axis] = []
    rank = {name: place for place, name in enumerate(_KEPT_LONGEST)}
    for axis in sorted(axes, key=lambda axis: rank.get(axis.name, len(rank))):
        if fits([*kept, axis]):
            kept.append(axis)
    return {axis.name: at[axis.name] for axis in axes if axis not in kept}


def _pack(values: Values, axes: Sequence[Axis], fixed: Cell) -> Pack:
    # Like bytes of the numbers stand together, which compresses far better.
    planes = np.ravel(values.numbers).astype("<f4").view(np.uint8).reshape(-1, 4).T
    data = zlib.compress(planes.tobytes() + values.remarks.tobytes())
    return {
        "dims": [[axis.name, axis.positions.tolist()] for axis in axes],
        "fixed": [[name, position] for name, position in fixed.items()],
        "caveats": [],
        "data": base64.b64encode(data).decode(),
    }
