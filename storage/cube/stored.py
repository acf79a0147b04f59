"""An existing cube, as runs and `info` see it: its study, its blocks and their soundness."""

import contextlib
import json
import re
import uuid
from collections.abc import Iterator
from typing import Any

import zarr

from ...sweeps.errors import InputError
from .. import schema
from .blocks import BlockData, Blocks
from .chunks import NOTES, PERMIT, Chunks
from .creation import ROOT, UNFINISHED_KEY
from .location import Location, is_store_error

_TEMPORARY = re.compile(r".*\.[0-9a-f]{32}\.partial")  # of a write that a kill cut short
_CHUNK = re.compile(r"c(\.\d+)*")


def find_attributes(location: Location) -> dict[str, Any] | None:
    """A cube's attributes, or None where there is room for one. Anything else is refused."""
    with location.reachable():
        if location.path and location.path.exists() and not location.path.is_dir():
            raise InputError(f"{location} is a file, not a cachesweep cube")
        root = location.get(ROOT)
        if root is None and all(map(_TEMPORARY.fullmatch, location.names())):
            return None
    try:
        attributes = dict(json.loads(root or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        attributes = {}
    schema.check_format(attributes, location)
    return None if attributes.get(UNFINISHED_KEY) else attributes


def require_attributes(location: Location) -> dict[str, Any]:
    attributes = find_attributes(location)
    if attributes is None:
        started = location.get(ROOT) is not None
        cause = "its creation is under way or was cut short; run its sweep again"
        raise InputError(f"{location}: no cube here{f' yet: {cause}' if started else ''}")
    return attributes


class Cube:
    def __init__(self, location: Location) -> None:
        self.location = location
        self.attributes = require_attributes(location)
        try:
            self._root = zarr.open_group(location.reader, mode="r", zarr_format=3)
            self.study = schema.stored_study(self.attributes, self._read_label)
            self.arrays: dict[str, Any] = {
                variable.name: self._root[variable.name]
                for variable in schema.variables_of(self.study)
            }
        except Exception as error:
            raise InputError(f"{location} is damaged, or is only part of a cube: {error}") from None
        self.blocks = Blocks(self.study.grid.shape, tuple(self.arrays["status"].chunks))
        self.chunks = Chunks(location, self.blocks)
        self._complete: set[int] = set()
        for name, array in self.arrays.items():
            extra = schema.extra_shape(schema.VARIABLES[name], self.study)
            shape, chunks = self.blocks.grid_shape + extra, self.blocks.shape + extra
            # xarray keeps the attributes of what it writes, but not our chunk names.
            ours = array.metadata.chunk_key_encoding.separator == "."
            if not ours or (array.shape, array.chunks) != (shape, chunks):
                raise InputError(f"{location} was rewritten by another program; use the original")

    def _read_label(self, name: str) -> Any:
        array: Any = self._root.get(name)
        return None if array is None else array[...]

    def _stored_blocks(self, name: str) -> set[int]:
        """The blocks that have a chunk of a variable, sound or not."""
        rank = len(self.blocks.shape)
        keys = filter(_CHUNK.fullmatch, self.location.names(name))
        indices = (tuple(map(int, key.split(".")[1 : rank + 1])) for key in keys)
        return {self.blocks.number(index) for index in indices}

    def scan(self) -> set[int]:
        """Note which blocks have all their chunks, and return those that have a status."""
        # `status` is listed first: it is written last, so a run under way looks undamaged.
        stored = [self._stored_blocks(name) for name in reversed(self.arrays)]
        self._complete = set.intersection(*stored)
        return stored[0]

    def read(self, block: int, *names: str) -> BlockData | None:
        """Some variables of a block, or all. None if one is unreadable, or `scan` missed one."""
        if block not in self._complete:
            return None
        region = (*self.blocks.region(block), ...)
        try:
            wanted = [name for name in self.arrays if name in names or not names]
            values = {name: self.arrays[name][region] for name in reversed(wanted)}
        except Exception as error:  # each codec fails in its own way
            if is_store_error(error):
                raise
            return None
        return BlockData({name: values[name] for name in wanted})

    def tidy(self) -> None:
        """Remove what killed runs left behind. For the holder of the lock."""
        for folder in ("", *self.arrays):
            for name in self.location.names(folder):
                if _TEMPORARY.fullmatch(name) or (folder == NOTES and name.startswith(PERMIT)):
                    self.location.delete(f"{folder}/{name}".lstrip("/"))

    @contextlib.contextmanager
    def permit(self) -> Iterator[str]:
        """A token that workers look for before they write, and that ends with the run.

        So a worker with a disk of its own, or one that outlives its run, writes nothing.
        """
        token = uuid.uuid4().hex
        self.location.put(f"{NOTES}/{PERMIT}{token}", b"")
        try:
            yield token
        finally:
            with contextlib.suppress(Exception):
                self.location.delete(f"{NOTES}/{PERMIT}{token}")
