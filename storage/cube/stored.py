"""An existing cube, as runs and `info` see it: its study, its blocks and their soundness."""

import contextlib
import functools
import operator
import re
import uuid
from collections.abc import Iterator
from typing import Any

import zarr

from ...sweeps.errors import InputError
from ...sweeps.study import Study
from .. import schema
from .blocks import BlockData, Blocks
from .chunks import PERMIT, Chunks
from .labels import Labels
from .location import Location, is_store_error
from .root import NOTES, TEMPORARY, find_root, require_root
from .stores import Reader, ReplacedError

_CHUNK = re.compile(r"c(\.\d+)*")


def find_attributes(location: Location) -> dict[str, Any] | None:
    """A cube's attributes, or None where there is room for one. Anything else is refused."""
    root = find_root(location)
    return root and root.attributes


class Cube:
    def __init__(self, location: Location, given: Study | None = None) -> None:
        """`given` is the study that the cube is thought to hold, to stand in for lost labels."""
        self.location, root = location, require_root(location)
        if root.rewritten:
            raise InputError(f"{location} was rewritten by another program; use the original")
        labels = Labels(location, root)
        self.attributes, self.study = root.attributes, labels.study(given)
        self.blocks = Blocks(self.study.grid.shape, labels.block_shape(self.study))
        self.chunks = Chunks(location, self.blocks)
        self.damaged_files = labels.damaged  # of labels and metadata; a survey finds the rest
        self._unreadable = labels.error(labels.unclear) if labels.unclear else None
        self._reader = Reader(location, root, labels)
        self._begun: set[int] = set()
        self._complete: set[int] = set()
        self.damaged_blocks: set[int] = set()  # those that `read` has met

    @functools.cached_property
    def arrays(self) -> dict[str, Any]:
        if self._unreadable:
            raise self._unreadable
        group, arrays = zarr.open_group(self._reader, mode="r", zarr_format=3), {}
        for variable in schema.variables_of(self.study):
            array: Any = group.get(variable.name)
            extra = schema.extra_shape(variable, self.study)
            wanted = self.blocks.grid_shape + extra, self.blocks.shape + extra
            if array is None or (array.shape, array.chunks) != wanted:
                raise InputError(
                    f"{self.location} was rewritten by another program; use the original"
                )
            arrays[variable.name] = array
        return arrays

    def _stored_blocks(self, name: str) -> set[int]:
        """The blocks that have a chunk of a variable, sound or not."""
        counts = self.blocks.counts
        keys = filter(_CHUNK.fullmatch, self.location.names(name))
        indices = (tuple(map(int, key.split(".")[1:])) for key in keys)
        return {
            self.blocks.number(index[: len(counts)])
            for index in indices
            if len(index) == self.arrays[name].ndim and all(map(operator.lt, index, counts))
        }

    def scan(self) -> set[int]:
        """Note which blocks have all their chunks, and return those that have a status."""
        # `status` is listed first: it is written last, so a run under way looks undamaged.
        stored = {name: self._stored_blocks(name) for name in reversed(self.arrays)}
        self._reader.check_not_replaced()
        self._begun, self._complete = stored["status"], set.intersection(*stored.values())
        for block in self._begun - self._complete:
            missing = {name for name, blocks in stored.items() if block not in blocks}
            if missing <= schema.lacked_by(self.study, self.blocks.region(block)):
                self._complete.add(block)
        return self._begun

    def read(self, block: int, *names: str) -> BlockData | None:
        """Some variables of a block, or all. None if one is unreadable, or `scan` missed one."""
        if block not in self._complete:
            self.damaged_blocks |= self._begun & {block}
            return None
        region = (*self.blocks.region(block), ...)
        try:
            wanted = [name for name in self.arrays if name in names or not names]
            values = {name: self.arrays[name][region] for name in reversed(wanted)}
        except Exception as error:  # each codec fails in its own way
            if is_store_error(error) or isinstance(error, ReplacedError):
                raise
            self.damaged_blocks.add(block)
            return None
        return BlockData({name: values[name] for name in wanted})

    def tidy(self) -> None:
        """Remove what killed runs left behind. For the holder of the lock."""
        for folder in ("", *self.arrays):
            for name in self.location.names(folder):
                if folder == NOTES and name.startswith(PERMIT):
                    self._revoke(f"{NOTES}/{name}")
                elif TEMPORARY.fullmatch(name):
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
                self._revoke(f"{NOTES}/{PERMIT}{token}")

    def _revoke(self, permit: str) -> None:
        try:
            self.location.delete(permit)
        except PermissionError:  # a bucket may allow writing alone; only an empty permit counts
            self.location.put(permit, b"ended")
