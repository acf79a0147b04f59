"""What stands at a location: a cube, room for one, or something else.

A cube's root file holds its sweep and the metadata of all its arrays. The seal holds a second copy
of the root, and a checksum of each file of labels. Cubes of format 1 have no seal.
"""

import gzip
import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...sweeps.errors import InputError
from .. import schema
from .location import Location

ROOT = "zarr.json"
# Notes stand inside the status array's folder, where zarr and xarray do not look.
NOTES = "status"
SEAL = f"{NOTES}/seal.json.gz"
ID_KEY, UNFINISHED_KEY = "cachesweep_id", "cachesweep_unfinished"
_BIRTH = {ID_KEY, "created"}  # all that differs between two cubes of one sweep
TEMPORARY = re.compile(r".*\.[0-9a-f]{32}\.partial")  # of a write that a kill cut short


class BeyondRepairError(InputError):
    """A cube is there, but it no longer tells which sweep its values belong to."""

    @classmethod
    def at(cls, location: Location, reason: str) -> "BeyondRepairError":
        return cls(
            f"{location} is damaged beyond repair: {reason}. Restore it from a backup, or run the "
            "sweep with --overwrite to compute it all again"
        )


@dataclass(frozen=True)
class Root:
    document: dict[str, Any]  # from the seal, where the root file is damaged
    checksums: dict[str, int] | None = None  # by key; None without a sound seal
    damaged: list[str] = field(default_factory=list)  # the root file or the seal
    rewritten: bool = False  # by another program, which keeps our attributes but not our layout
    head: bytes = b""  # how the root file starts, as far as it takes to tell it from any other

    @property
    def attributes(self) -> dict[str, Any]:
        return self.document["attributes"]

    @property
    def arrays(self) -> dict[str, Any]:
        """Each array's metadata, by name."""
        return part(self.document, "consolidated_metadata", "metadata")

    @property
    def identity(self) -> int:
        """Changes when the cube is replaced, and not when it is resumed, repaired or moved."""
        marks = [self.attributes.get(key) for key in (ID_KEY, "created", "sweep", "digests")]
        return zlib.crc32(json.dumps(marks).encode())


def find_root(location: Location) -> Root | None:
    """A cube's root, or None where there is room for a cube. Anything else is refused."""
    with location.reachable():
        text, seal = location.get_all([ROOT, SEAL]).values()
        document, sealed = parsed(text), _unsealed(seal)
        attributes = part(document, "attributes")
        if marked := isinstance(attributes.get(schema.FORMAT_KEY), int):
            copy = part(sealed, "root", "attributes")  # unlike the root, it has a checksum
            same_cube = ID_KEY in copy and copy[ID_KEY] == attributes.get(ID_KEY)
            schema.check_format(copy if same_cube else attributes, location)
            if attributes.get(UNFINISHED_KEY):
                return None
        if sealed:
            return _by_the_seal(location, sealed, document, _head(text, attributes))
        if not marked:
            return _require_room(location, text)
        arrays = part(document, "consolidated_metadata", "metadata").values()
        ours = any(map(has_our_layout, arrays)) or _has_our_status(location)
        lost = ours and (seal is not None or ID_KEY in attributes)
        return Root(document, None, [SEAL] if lost else [], not ours, _head(text, attributes))


def require_root(location: Location) -> Root:
    root = find_root(location)
    if root is None:
        started = location.get(ROOT) is not None
        cause = "its creation is under way or was cut short; run its sweep again"
        raise InputError(f"{location}: no cube here{f' yet: {cause}' if started else ''}")
    return root


def seal_of(files: Mapping[str, bytes]) -> bytes:
    """Of a cube in which nothing is computed. The checksum of gzip guards the seal itself."""
    checksums = {key: zlib.crc32(data) for key, data in files.items() if not key.endswith(ROOT)}
    seal = {"root": json.loads(files[ROOT]), "checksums": dict(sorted(checksums.items()))}
    return gzip.compress(json.dumps(seal).encode(), compresslevel=1, mtime=0)


def _unsealed(seal: bytes | None) -> dict[str, Any]:
    try:
        return parsed(gzip.decompress(seal or b""))
    except (OSError, EOFError, zlib.error):
        return {}


def _by_the_seal(location: Location, seal: Any, document: dict[str, Any], head: bytes) -> Root:
    if contains(document, seal["root"]):
        return Root(document, seal["checksums"], head=head)
    found, sealed = part(document, "attributes"), seal["root"]["attributes"]
    schema.check_format(sealed, location)
    changed = {key for key in sealed if found.get(key) != sealed[key]}
    if "sweep" in found and changed & _BIRTH and changed - _BIRTH:
        raise BeyondRepairError.at(location, "it is a mixture of the files of two cubes")
    return Root(seal["root"], seal["checksums"], [ROOT], head=head)


def _head(text: bytes | None, attributes: Mapping[str, Any]) -> bytes:
    mark = str(attributes.get(ID_KEY) or attributes.get("created")).encode()
    before, found, _ = (text or b"").partition(mark)
    return before + found if found and attributes else b""


def _require_room(location: Location, text: bytes | None) -> None:
    if location.is_file():
        raise InputError(f"{location} is a file, not a cachesweep cube")
    names = {name for name in location.names() if not TEMPORARY.fullmatch(name)}
    if not names or (names == {ROOT} and _is_blank(text)):
        return
    # A power cut could empty every file of a cube that the first release had just made.
    emptied = _is_blank(text) and all(
        _is_blank(location.get(f"{name}/{ROOT}")) for name in ("scdp", "gap", "status")
    )
    if emptied or _has_our_status(location):
        raise BeyondRepairError.at(location, f"its {ROOT}, which held its sweep, is lost")
    raise InputError(f"{location} is not a cachesweep cube")


def _is_blank(text: bytes | None) -> bool:
    return text is not None and not text.strip(b"\0")


def _has_our_status(location: Location) -> bool:
    metadata = parsed(location.get(f"status/{ROOT}"))
    long_name = part(metadata, "attributes").get("long_name")
    return has_our_layout(metadata) and long_name == schema.VARIABLES["status"].long_name


def has_our_layout(metadata: Any) -> bool:
    return part(metadata, "chunk_key_encoding", "configuration").get("separator") == "."


def parsed(text: bytes | None) -> dict[str, Any]:
    """A JSON object, or an empty one in place of anything else."""
    try:
        return part(json.loads(text or b""))
    except ValueError:
        return {}


def part(document: Any, *path: str) -> dict[str, Any]:
    """A nested JSON object, or an empty one in place of anything else."""
    for key in path:
        document = document.get(key) if isinstance(document, dict) else None
    return document if isinstance(document, dict) else {}


def contains(found: Any, wanted: Any) -> bool:
    """Whether JSON has all that it should. What a user has added to it is no damage."""
    if found == wanted:
        return True
    both = isinstance(found, dict) and isinstance(wanted, dict)
    return both and all(key in found and contains(found[key], wanted[key]) for key in wanted)
