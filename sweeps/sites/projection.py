"""Between degrees, other coordinate systems, and metres on a plane that touches the sites."""

import numpy as np
import pyproj

from .hull import Floats

_EARTH = pyproj.Geod(ellps="WGS84")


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
