"""A location as zarr sees it."""

import asyncio
import functools
import json
import uuid
import zlib
from collections.abc import AsyncIterator, Iterable
from typing import Any

from numcodecs.checksum32 import CRC32C
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import MemoryStore

from ...sweeps.errors import InputError, RunError
from ...sweeps.study import Study
from .. import schema
from .blocks import Blocks
from .labels import Labels
from .location import Location
from .root import ROOT, Root, find_root, part


class ReplacedError(RunError):
    """The cube that was opened is no longer the one at its location."""


class Writer(Store):
    supports_writes = supports_deletes = supports_listing = True  # pyright: ignore

    def __init__(self, location: Location, read_only: bool = False) -> None:
        super().__init__(read_only=read_only)
        self._location = location

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return self._location.address

    def _read(self, key: str) -> bytes | None:
        """A block is written whole, so zarr needs no old chunk, and a damaged one would stop it."""
        return self._location.get(key) if key.endswith(ROOT) else None

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(self._read, key)
        if data is None:
            return None
        whole = prototype.buffer.from_bytes(data)
        return (
            await MemoryStore({key: whole}).get(key, prototype, byte_range) if byte_range else whole
        )

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, span) for key, span in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._location.get, key, 1) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await asyncio.to_thread(self._location.put, key, value.as_numpy_array().data)

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread(self._location.delete, key)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._location.names, prefix.strip("/")):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await asyncio.to_thread(sorted, self._location.keys(prefix.strip("/"))):
            yield key

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


class Reader(Writer):
    """Gives a chunk only if it is sound, and belongs to the cube whose labels were read."""

    def __init__(self, location: Location, root: Root, labels: Labels) -> None:
        super().__init__(location, read_only=True)
        self._root = json.dumps(root.document).encode()
        self._identity, self._head = root.identity, root.head
        self._results, self._checksums = labels.results, labels.checksums
        self._rank = len(part(root.arrays, "status").get("shape", ()))
        self._token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        """So that Dask never serves what it holds from an earlier opening of the same path."""
        return self._token

    def _read(self, key: str) -> bytes | None:
        if key == ROOT:
            return self._root
        data, fault = self._location.get(key), ""
        name, _, chunk = key.partition("/")
        if name in self._results and chunk.partition(".")[0] == "c":
            if data is None and name != "status" and self._is_due(name, chunk):
                data = self._location.get(key)  # a run may have stored the block just now
                fault = "is missing" if data is None else ""
            if data is not None and not _passes_its_checksum(data):
                fault = "fails its checksum"
        elif key in self._checksums and zlib.crc32(data or b"") != self._checksums[key]:
            fault = "is missing" if data is None else "fails its checksum"
        # After the read: replacing a cube changes its root before anything else.
        self.check_not_replaced()
        if fault:
            raise RunError(
                f"{self._location} has a damaged chunk ({key} {fault}); to repair it, run its "
                "sweep again"
            )
        return data

    def _is_due(self, name: str, chunk: str) -> bool:
        """Whether its block is stored, and has that variable."""
        index = chunk.split(".")[1 : self._rank + 1]
        if self._location.get(".".join(["status/c", *index]), 1) is None:
            return False
        study, blocks = _described(self._root)
        return name not in schema.lacked_by(
            study, blocks.region(blocks.number((*map(int, index),)))
        )

    def check_not_replaced(self) -> None:
        head = self._head
        if head and self._location.get(ROOT, len(head)) == head:
            return
        try:
            root, cause = find_root(self._location), ""
        except InputError as error:
            root, cause = None, f" ({error})"
        if root is None or root.identity != self._identity:
            raise ReplacedError(
                f"{self._location} was replaced or removed after it was opened, or this machine "
                f"cannot see it{cause}. Open it again. To keep a Dataset's values across "
                "overwrite=True, call its .load() first"
            )
        self._head = root.head


def _passes_its_checksum(chunk: Any) -> bool:
    """zarr checks it too, but its error names neither the cube nor the way out."""
    try:
        return CRC32C().decode(chunk).size > 0  # pyright: ignore
    except (ValueError, RuntimeError):
        return False


@functools.lru_cache(maxsize=2)
def _described(root: bytes) -> tuple[Study, Blocks]:
    document = json.loads(root)
    study = schema.stored_study(document["attributes"])
    grid = part(document, "consolidated_metadata", "metadata", "status", "chunk_grid")
    return study, Blocks(study.grid.shape, tuple(grid["configuration"]["chunk_shape"]))
