"""Which points belong together: those near a given place, and those that are no outliers."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..errors import InputError, listed, shown
from ..tables.table import option
from ..tables.whole import WholeTable
from . import hull, projection
from .angles import LATITUDE, LONGITUDE, angle_of
from .hull import Floats
from .positions import Positions, skip, steps_m

_WIDEST_M = 2e6  # from the centre; there the plane stretches lengths by 1 %
_WIDE_M = 1e5
_RADIUS = re.compile(r"(\d+\.?\d*|\.\d+)\s*(km|m|)", re.IGNORECASE)


class Near(NamedTuple):
    centre: tuple[float, float]
    radius_m: float


def near_of(given: object) -> Near:
    """From "48.86, 2.35, 3 km", or a list of the three."""
    text = ";".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    parts = [part.strip() for part in text.split(";" if ";" in text else ",")]
    if len(parts) == 3:
        north, east = angle_of(parts[0]), angle_of(parts[1])
        radius = _RADIUS.fullmatch(parts[2].replace(",", "."))
        if north and east and radius and float(radius[1]) > 0:
            centre, metres = (north.value, east.value), 1 if radius[2].lower() == "m" else 1000
            if north.axis != LONGITUDE and east.axis != LATITUDE and np.isfinite(centre).all():
                return Near(centre, float(radius[1]) * metres)
    raise InputError(
        f"{option('near')} {shown(given)}: write the latitude, the longitude and a radius, as in "
        "48.86,2.35,3km"
    )


def within(table: WholeTable, positions: Positions, near: Near) -> Positions:
    """In plain coordinates, the centre is x and y in the file's unit."""
    if positions.unit is None and abs(near.centre[0]) > 90:
        raise InputError(
            f"{option('near')}: the latitude {near.centre[0]:g} is beyond 90°; write the latitude "
            "first, and in degrees"
        )
    centre = np.array(near.centre) * (positions.unit or 1)
    distances = steps_m(positions.points, centre, positions.unit)
    inside = distances <= near.radius_m
    if not inside.any():
        raise InputError(
            f"{table.name}: nothing is within {near.radius_m / 1e3:g} km of {listed(near.centre)}; "
            f"the nearest row is {distances.min() / 1e3:,.1f} km away. Try {_remedy(positions)}"
        )
    skip(table, positions.rows[~inside], "row{s} that 'near' leaves out")
    return positions.only(inside)


def without_outliers(table: WholeTable, positions: Positions) -> Positions:
    """Leave out the few sites that lie several times farther out than all the others."""
    distances = steps_m(positions.points, _centre(positions), positions.unit)
    rising = np.sort(distances[firsts_of(positions)])
    core = rising[min(int(0.8 * rising.size), rising.size - 2) :]
    jumps = (core[1:] > 3 * core[:-1]) | (core[1:] > 8 * core[0])
    jumps &= core[1:] > core[0] + 2000
    if rising.size < 5 or not jumps.any():
        return positions
    far = distances > core[jumps.argmax()]
    kept, farthest = positions.only(~far), table.rows[positions.rows[distances.argmax()]]
    skip(table, positions.rows[far], "row{s} far from all the others")
    table.notes.remarks.append(
        f"the far rows are up to {rising[-1] / 1e3:,.0f} km away (row {farthest}), and would "
        f"inflate the area. To choose the district yourself, set {_remedy(kept)}, or a wider one"
    )
    return kept


def firsts_of(positions: Positions) -> NDArray[np.int64]:
    """The first row at each position, to about a millimetre."""
    rounded = positions.points.round(3 if positions.unit else 8) + 0.0  # −0 is 0
    return np.sort(np.unique(rounded, axis=0, return_index=True)[1])


def origin_of(table: WholeTable, positions: Positions) -> Floats:
    """Where the plane touches the Earth; NaN for plain coordinates."""
    if positions.unit:
        return np.full(2, np.nan)
    origin = _centre(positions)
    if (radius := projection.distances_m(positions.points, origin).max()) > _WIDEST_M:
        raise InputError(
            f"{table.name}: the sites lie up to {radius / 1e3:,.0f} km from their centre, and the "
            f"limit is {_WIDEST_M / 1e3:,.0f} km; choose a district, as with {_remedy(positions)}"
        )
    return origin


def check_spread(table: WholeTable, positions: Positions, metres: Floats, corners: Floats) -> None:
    """Say so if the hull is no fair measure of the area that the sites serve."""
    area = hull.area_of(corners)
    gaps, _ = KDTree(metres).query(hull.cover(corners, 1000))
    empty = float(np.mean(gaps > 3 * np.sqrt(area / len(metres))))
    distances = np.hypot(*(metres - np.median(metres, axis=0)).T)
    core = hull.hull_of(metres[distances <= np.quantile(distances, 0.95, method="higher")])
    if core is not None and area > 2.5 * hull.area_of(core):
        problem = f"the outer 5 % of the sites multiply the area by {area / hull.area_of(core):.1f}"
    elif empty > 1 / 3:
        problem = f"{empty:.0%} of the area is far from any site"
    elif distances.max() > _WIDE_M:
        problem = f"the sites lie up to {distances.max() / 1e3:,.0f} km from their centre"
    else:
        return
    table.notes.remarks.append(
        f"{problem}, so the density and the default users may mislead; choose a district, as with "
        + _remedy(positions, 0.5)
    )


def _centre(positions: Positions) -> Floats:
    points = positions.points
    return np.median(points, axis=0) if positions.unit else projection.centre_of(points)


def _remedy(positions: Positions, share: float = 1.0) -> str:
    """A value of `near` that takes in this share of the points. Its centre is one of them."""
    points, unit = positions.points, positions.unit
    centre = points[steps_m(points, _centre(positions), unit).argmin()]
    radius = np.quantile(steps_m(points, centre, unit), share, method="lower")
    north, east = (f"{value:.{0 if unit == 1 else 4}f}" for value in centre / (unit or 1))
    return f"{option('near')} {north},{east},{np.ceil(radius / 100 + 0.2) / 10:g}km"
