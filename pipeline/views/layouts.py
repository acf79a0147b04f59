"""Which dimension goes where in each view, whatever dimensions a cube has."""

from ...storage.answers.outcomes import AXES
from ...sweeps.errors import InputError, listed, shown
from .axes import BLANK, Axis, axis_of
from .lines import Lines, few
from .maps import MOST_CELLS, Map
from .slices import Slices

_MOST_PANELS = 3


def tradeoff(slices: Slices) -> Map:
    x, y = (axis.thinned(MOST_CELLS) for axis in _plane(slices))
    return Map("scdp", _facets(slices), y, x)


def frontier(slices: Slices) -> Lines:
    """The least cache size against density. Without a cache_size axis, the least density."""
    x, y = _plane(slices)
    by_density = "density" in slices.axes and "cache_size" not in slices.axes
    x, solved = (y, "density") if by_density else (x, "cache_size")
    lines = few(slices.policies)
    x = slices.axis("case") if x is BLANK and lines.name != "case" else x
    title = f"minimum {axis_of(slices.cube[solved]).title}"
    return Lines(solved, _facets(slices, lines, x), lines, x, title)


def scdp(slices: Slices, x: str | None = None, by: str | None = None) -> Lines:
    """`by` may be "" for a single line."""
    across = default_x(slices) if x is None else _swept(slices, "x", x)
    if by == across.name != "":
        raise InputError(f"by: {shown(by)} is already on the x axis; choose another dimension")
    lines = default_by(slices, across) if by is None else _swept(slices, "by", by) if by else BLANK
    return Lines("scdp", BLANK, few(lines), across, "SCDP")


def gap(slices: Slices, x: str | None = None) -> Lines:
    if "gap" not in slices.cube:
        raise InputError("the dataset has no gap; start from open_cube, and keep gap")
    across = default_x(slices) if x is None else _swept(slices, "x", x)
    lines = BLANK if across.name == slices.policies.name else slices.policies
    facets = _facets(slices, across, lines)
    return Lines("gap", facets, few(lines), across, "gap to the best SCDP")


def placement(slices: Slices) -> Lines:
    lines, contents = few(slices.policies), slices.placements.contents
    return Lines("placement", _facets(slices, lines), lines, contents, "caching probability b")


def default_x(slices: Slices) -> Axis:
    def merit(axis: Axis) -> tuple[bool, bool, bool, int]:
        return axis.name == "cache_size", axis.numeric, axis.name != "policy", axis.size

    return max(slices.axes.values(), key=merit, default=slices.axis("cache_size"))


def default_by(slices: Slices, x: Axis) -> Axis:
    """What is most often compared, or else the shortest axis."""
    others = [axis for axis in slices.axes.values() if axis.name != x.name]
    return min(others, key=lambda a: (a.name != "policy", a.numeric, a.size), default=BLANK)


def _plane(slices: Slices) -> tuple[Axis, Axis]:
    """Density and cache size. The longest other axes of numbers stand in for one not swept."""
    others = [axis for name, axis in slices.axes.items() if axis.numeric and name not in AXES]
    spare = iter(sorted(others, key=lambda axis: -axis.size))
    x, y = (slices.axes.get(name) or next(spare, slices.axis(name)) for name in AXES)
    return x, y


def _facets(slices: Slices, *taken: Axis) -> Axis:
    """The tiers, or a few cases that set the tier."""
    axis = slices.axis("case" if slices.set_by_case("tier") else "tier")
    free = axis.size <= _MOST_PANELS and all(axis.name != other.name for other in taken)
    return axis if free else BLANK


def _swept(slices: Slices, keyword: str, name: str) -> Axis:
    if not isinstance(name, str) or slices.axis(name) is BLANK:
        dims = listed(slices.axes) or "none"
        raise InputError(f"{keyword}: {shown(name)} is not a dimension; the cube has {dims}")
    return slices.axis(name)
