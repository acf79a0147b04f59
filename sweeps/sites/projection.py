"""Between degrees, other coordinate systems, and metres on a plane that touches the sites."""

import contextlib
import re

import numpy as np
import pyproj
from pyproj.exceptions import CRSError

from ..errors import InputError, shown
from ..tables.table import option
from .hull import Floats

_EARTH = pyproj.Geod(ellps="WGS84")
_MARGIN = 4.0  # degrees: countries stretch one zone over their whole land
_PLAIN = {
    **dict.fromkeys(["m", "metres", "meters", "metre", "meter"], 1.0),
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1000.0),
    **dict.fromkeys(["ft", "feet"], 0.3048),
}


def centre_of(degrees: Floats) -> Floats:
    """A latitude and longitude amid the points, which neither outliers nor 180° east disturb."""
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    x, y, z = np.median([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], 1)
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(3)


def to_metres(degrees: Floats, origin: Floats) -> Floats:
    """Lambert's equal-area projection: within 500 km of the origin, lengths are right to 0.1 %."""
    return np.column_stack(_plane(origin)(degrees[:, 1].tolist(), degrees[:, 0].tolist()))


def to_degrees(metres: Floats, origin: Floats) -> Floats:
    return np.column_stack(_plane(origin)(*metres.T.tolist(), inverse=True)[::-1])


def distances_m(degrees: Floats, centre: Floats) -> Floats:
    """Along the ground, however far."""
    centres = np.broadcast_to(centre, degrees.shape)
    return np.array(_EARTH.inv(*centres.T[::-1].tolist(), *degrees.T[::-1].tolist())[2])


def _plane(origin: Floats) -> pyproj.Proj:
    return pyproj.Proj(proj="laea", lat_0=float(origin[0]), lon_0=float(origin[1]), ellps="WGS84")


def system_of(given: object) -> pyproj.CRS | float:
    """A coordinate system, or for a plain one its unit in metres."""
    word = str(given).strip()
    if word.casefold() in _PLAIN:
        return _PLAIN[word.casefold()]
    with contextlib.suppress(CRSError):
        # PROJ takes any word for a part of some system's name.
        system = pyproj.CRS.from_user_input(word if re.search(r"\d", word) else "")
        if system.is_geographic or system.is_projected:
            return system
    raise InputError(
        f"{option('crs')} {shown(given)} is no coordinate system for maps; give a code such as "
        "EPSG:2154, or metres, km or feet for plain coordinates"
    )


def from_system(east_north: Floats, system: pyproj.CRS) -> Floats:
    """Latitudes and longitudes; infinite where the system has no such point."""
    transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    return np.column_stack(transformer.transform(*east_north.T.tolist())[::-1])


def is_within(degrees: Floats, system: pyproj.CRS) -> bool:
    """Whether most points lie in or near the region that the system is made for."""
    if (region := system.area_of_use) is None:
        return True
    latitude, longitude = np.nan_to_num(degrees, posinf=999).T
    width = (region.east - region.west) % 360 or 360
    across = (longitude - region.west + _MARGIN) % 360 <= width + 2 * _MARGIN
    along = (region.south - _MARGIN <= latitude) & (latitude <= region.north + _MARGIN)
    return bool((across & along).mean() >= 0.5)
