"""A cube's files on a disk."""

import contextlib
import errno
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_FLUSHERS = 16  # a file system commits together the flushes that wait together


@dataclass(frozen=True)
class Folder:
    path: Path

    def get(self, key: str, most: int | None = None) -> bytes | None:
        try:
            with open(os.path.join(self.path, key), "rb") as file:
                return file.read(most)
        except _ABSENT:
            return None

    def get_all(self, keys: list[str]) -> list[bytes | None]:
        return [self.get(key) for key in keys]

    def put(self, key: str, data: bytes | memoryview) -> None:
        """A power cut may lose or empty a new file, which shows. An old version that came back
        would not show, so a file that replaces another is flushed."""
        path = self.path / key
        path.parent.mkdir(parents=True, exist_ok=True)
        draft, replaces = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial"), path.exists()
        try:
            draft.write_bytes(data)
            if replaces:
                flush(draft)
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        if replaces:
            flush(path.parent)

    def flush(self, keys: Iterable[str]) -> None:
        files = [self.path / key for key in keys]
        paths = {*files, *(file.parent for file in files), self.path, self.path.parent}
        with ThreadPoolExecutor(_FLUSHERS) as pool:
            list(pool.map(flush, paths))

    def delete(self, key: str) -> None:
        (self.path / key).unlink(missing_ok=True)

    def delete_folder(self, name: str) -> None:
        path = self.path / name
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            self.delete(name)

    def check_deletable(self, names: list[str]) -> None:
        for path in [self.path, *(self.path / name for name in names)]:
            if path.is_dir() and not os.access(path, os.W_OK | os.X_OK):
                raise PermissionError(errno.EACCES, f"{path} is not writable")

    def names(self, prefix: str) -> list[str]:
        with contextlib.suppress(*_ABSENT):
            return os.listdir(self.path / prefix)
        return []

    def keys(self, prefix: str) -> Iterator[str]:
        for folder, _, names in os.walk(self.path / prefix):
            yield from (Path(folder, name).relative_to(self.path).as_posix() for name in names)

    def is_file(self) -> bool:
        return self.path.exists() and not self.path.is_dir()


def flush(path: Path) -> None:
    """Put a file's bytes, or a folder's names, beyond the reach of a power cut."""
    try:
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    except PermissionError:  # a parent that may be entered but not read, or any folder on Windows
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # it has no such call
            raise
    finally:
        os.close(descriptor)
