"""Where a cube lives, a folder or an object store, as plain keys and bytes."""

import contextlib
import functools
import os
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore

from ...sweeps.errors import InputError, import_extra

Source = str | os.PathLike[str]


class Location:
    def __init__(self, source: Source) -> None:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a cube is named by its path, and not by a {type(source).__name__}")
        self.name = os.fspath(source)  # as the user typed it
        if not self.name:
            raise InputError("the cube's path is empty")
        text = self.name.removeprefix("file://")
        scheme, is_url, _ = text.partition("://")
        self.path = None if is_url else Path(os.path.realpath(os.path.expanduser(text)))
        self.address = str(self.path or text.rstrip("/"))  # the same from any folder
        if is_url and scheme != "s3":
            raise InputError(f"{self.name}: a cube lives in a folder or at an s3:// address")

    def __str__(self) -> str:
        return self.name

    @functools.cached_property
    def reader(self) -> Store:
        return self._store(read_only=True)

    @functools.cached_property
    def writer(self) -> Store:
        return self._store(read_only=False)

    def _store(self, read_only: bool) -> Store:
        if self.path:
            return LocalStore(self.path, read_only=read_only)
        import_extra("s3fs", "s3", f"{self.name}")
        options = {"use_listings_cache": False}  # other processes write while we read
        return FsspecStore.from_url(self.address, storage_options=options, read_only=read_only)

    def get(self, key: str) -> bytes | None:
        with contextlib.suppress(FileNotFoundError):
            buffer = sync(self.reader.get(key, default_buffer_prototype()))
            return None if buffer is None else buffer.to_bytes()
        return None

    def put(self, key: str, data: bytes) -> None:
        """Atomically."""
        sync(self.writer.set(key, default_buffer_prototype().buffer.from_bytes(data)))

    def delete(self, key: str) -> None:
        sync(self.writer.delete(key))

    def delete_folder(self, prefix: str) -> None:
        sync(self.writer.delete_dir(prefix))

    def names(self, prefix: str = "") -> list[str]:
        """What stands directly under a prefix."""

        async def collect(names: AsyncIterator[str]) -> list[str]:
            return [name async for name in names]

        with contextlib.suppress(FileNotFoundError):
            return sync(collect(self.reader.list_dir(prefix)))
        return []

    @contextlib.contextmanager
    def reachable(self) -> Iterator[None]:
        """Report a refusal from the disk or the object store as bad input."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if not is_store_error(error):
                raise
            raise InputError(f"{self.name} cannot be reached: {reason_of(error)}") from None


def is_store_error(error: BaseException) -> bool:
    return isinstance(error, OSError) or type(error).__module__.startswith(("botocore", "aio"))


def reason_of(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
