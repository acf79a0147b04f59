"""The sweep that a file, a preset or a cube stands for."""

import os

from ...storage.cube.location import Location, Source
from ...storage.cube.stored import Cube
from ...sweeps import files
from ...sweeps.errors import InputError, shown
from ...sweeps.sweep import Sweep


def names_a_cube(source: Source) -> bool:
    name = os.fspath(source)
    return (os.path.isdir(name) or "://" in name) and name not in files.presets()


def load_sweep(source: Source, settings: list[str] | None = None) -> Sweep:
    """From a file, a preset or a cube."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not a sweep; pass Sweep(grid=...), or a file's path")
    if not names_a_cube(source):
        return Sweep.load(source, settings or [])
    stored = Cube(Location(source)).study
    document = stored.to_document()
    if stored.library:
        document["library"] = stored.library
        del document["grid"]["zipf"]
    try:
        return Sweep(**files.with_settings(document, settings or []))
    except InputError as error:
        notes = {
            "A cube has only the contents that it swept": stored.library,
            "A cube has no policy's code: install it, or pass the function": stored.policy_digests,
        }
        lines = [f"{source}: {error}", *(note for note, applies in notes.items() if applies)]
        raise InputError("\n".join(lines)) from None
