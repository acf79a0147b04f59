"""What the names of columns say, in the languages that registers of sites come in."""

import re

from ..tables.words import vocabulary, words
from .angles import LATITUDE, LONGITUDE

X, Y = "x", "y"

_AXES = {
    LATITUDE: vocabulary("""
        lat latitude latitud latitudine latdd breite breitengrad breedtegraad breddegrad szer
        szerokość šířka enlem leveysaste широта 纬度 緯度 위도"""),
    LONGITUDE: vocabulary("""
        lon lng long longitude longitud longitudine londd längengrad laengengrad lengtegraad
        lengdegrad dł długość délka boylam pituusaste долгота довгота 经度 経度 經度 경도"""),
    X: vocabulary("x easting eastings east xcoord coordx rechtswert ostwert"),
    Y: vocabulary("y northing northings north ycoord coordy hochwert nordwert"),
}
# A long word is known inside a name without spaces too: sitelatitude.
_INSIDE = {LATITUDE: "latitud|纬度|緯度|위도", LONGITUDE: "longitud|经度|経度|經度|경도"}
_BESIDE = vocabulary("""
    site station point geo geogr coord coords coordinate dd decimal deg degrees degree wgs 84 m
    gps position location""")
_PARTS = [
    vocabulary("deg degree degrees d grad"),
    vocabulary("min mins minute minutes m minuten"),
    vocabulary("sec secs second seconds s sekunden"),
    vocabulary("dir direction hem hemisphere ns ew ref"),
]
_ID = vocabulary("id code identifier identifiant kennung kod código codice number no nr ref код")
_SITE = vocabulary("""
    site sites station stations stacji mast tower pole support standort sitio estación bts enb
    enodeb gnb""")
_NAME = vocabulary("name nom nombre nome naam nazwa label название")
_WEIGHT = vocabulary("""
    weight weights w demand users population pop people traffic requests count poids gewicht peso
    waga вес""")
_METRES = vocabulary("m metres meters metre meter")


def axis_of(name: str) -> str | None:
    found = axes_in(name)
    return found[0] if len(found) == 1 else None


def axes_in(name: str) -> list[str]:
    """In the order in which the name has them: `lat_lon` has two."""
    parts = words(re.sub(r"(?i)\b(lat|lon|long|lng)(lat|long|lon|lng)\b", r"\1 \2", name))
    found = [
        axis
        for word in parts
        for axis, known in _AXES.items()
        if word in known or re.search(_INSIDE.get(axis, "^$"), word)
    ]
    return list(dict.fromkeys([axis for axis in found if axis in _INSIDE] or found))


def is_plain(name: str) -> bool:
    """Whether it names an axis and no more: `latitude` does, and `long_name` does not."""
    return sum(word not in _BESIDE for word in words(name)) == 1


def part_of(name: str) -> int | None:
    """0 to 3 for a column of only degrees, minutes, seconds or the hemisphere."""
    found = [at for at, known in enumerate(_PARTS) if known.intersection(words(name))]
    return found[0] if len(found) == 1 else None


def says_metres(name: str) -> bool:
    return bool(_METRES.intersection(words(name)))


def is_geo_point(name: str) -> bool:
    """Opendatasoft's portals give this name to "latitude, longitude"."""
    return words(name)[:2] == ["geo", "point"]


def id_merit(name: str) -> int:
    """Above 0 for a column that may name the sites."""
    parts = set(words(re.sub(r"(?i)^(site|station)(id|name)$", r"\1 \2", name)))
    if parts & _SITE and parts & _ID:
        return 5
    if parts and parts <= _ID | _SITE:
        return 4
    if parts & _NAME and parts <= _NAME | _SITE:
        return 3
    return int(bool(parts & {"id", "objectid", "fid"}))


def is_weight(name: str) -> bool:
    parts = set(words(name))
    return bool(parts & _WEIGHT) and not parts & {"id", "name"} and not axes_in(name)


def is_familiar(name: str) -> bool:
    return len(name) < 40 and bool(axes_in(name) or id_merit(name) > 1 or is_weight(name))
