"""Where a cube lives, a folder or an object store, as plain keys and bytes."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...sweeps.errors import InputError
from .bucket import Bucket
from .folder import Folder

Source = str | os.PathLike[str]


class Location:
    """A path is literal: no character in it is a pattern."""

    def __init__(self, source: Source) -> None:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a cube is named by its path, and not by a {type(source).__name__}")
        self.name = os.fspath(source)  # as the user typed it
        if not self.name:
            raise InputError("the cube's path is empty")
        text = self.name.removeprefix("file://")
        scheme, is_url, rest = text.partition("://")
        self.path = None if is_url else Path(os.path.realpath(os.path.expanduser(text)))
        # The same from any folder.
        self.address = str(self.path or f"{scheme}://{rest.rstrip('/')}")
        if is_url and scheme != "s3":
            raise InputError(f"{self.name}: a cube lives in a folder or at an s3:// address")
        self._files = Folder(self.path) if self.path else Bucket(self.address)

    def __str__(self) -> str:
        return self.name

    def get(self, key: str, most: int | None = None) -> bytes | None:
        """A file, or its first `most` bytes."""
        return self._files.get(key, most)

    def get_all(self, keys: Iterable[str]) -> dict[str, bytes | None]:
        keys = list(keys)
        return dict(zip(keys, self._files.get_all(keys), strict=True))

    def put(self, key: str, data: bytes | memoryview) -> None:
        """Atomically."""
        self._files.put(key, data)

    def flush(self, keys: Iterable[str]) -> None:
        """Return once these files, and the deletion of any folder, would survive a power cut."""
        self._files.flush(keys)

    def delete(self, key: str) -> None:
        """Raises unless the file is gone."""
        self._files.delete(key)

    def delete_folder(self, name: str) -> None:
        """Raises unless all of it is gone."""
        self._files.delete_folder(name)

    def check_deletable(self, names: list[str]) -> None:
        """Raises if there is no permission to delete these folders. Nothing is changed."""
        self._files.check_deletable(names)

    def names(self, folder: str = "") -> list[str]:
        """What stands directly in a folder."""
        return self._files.names(folder)

    def keys(self, folder: str = "") -> Iterator[str]:
        """The files at any depth in a folder."""
        return self._files.keys(folder)

    def is_file(self) -> bool:
        return self._files.is_file()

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
