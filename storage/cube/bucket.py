"""A cube's files in an S3 bucket.

s3fs's own `rm` takes a path for a pattern, and drops the failures that S3 reports key by key. So
keys are listed and deleted with S3's plain calls.
"""

import errno
import os
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ...sweeps.errors import InputError, import_extra

_READERS = 10  # as many as botocore keeps connections
_KEYS_A_CALL = 1000


class Bucket:
    def __init__(self, address: str) -> None:
        if not address.partition("://")[2].strip("/"):
            raise InputError(f"{address} names no bucket; write s3://BUCKET/PATH")
        if "?versionId=" in address:  # s3fs would cut every key off there
            raise InputError(f"{address}: a cube's address cannot contain '?versionId='; rename it")
        self._address = address
        self._connection: tuple[int, Any] = (0, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bucket, (self._address,)

    @property
    def _files(self) -> Any:
        if self._connection[0] != os.getpid():  # a connection does not survive a fork
            s3fs = import_extra("s3fs", "s3", self._address)
            # Without a cache of listings, because other processes write while we read.
            self._connection = os.getpid(), s3fs.S3FileSystem(use_listings_cache=False)
        return self._connection[1]

    @property
    def _prefix(self) -> str:
        path = self._files.split_path(self._address)[1]
        return path and f"{path}/"

    def _call(self, method: str, **arguments: Any) -> dict[str, Any]:
        bucket = self._files.split_path(self._address)[0]
        return self._files.call_s3(method, Bucket=bucket, **self._files.req_kw, **arguments)

    def get(self, key: str, most: int | None = None) -> bytes | None:
        try:  # asking for a range spares the request in which s3fs asks for the size
            return self._files.cat_file(f"{self._address}/{key}", start=0, end=most)
        except FileNotFoundError:
            return None
        except OSError as error:
            if (
                getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
                != "InvalidRange"
            ):
                raise
            return b""

    def get_all(self, keys: list[str]) -> list[bytes | None]:
        with ThreadPoolExecutor(_READERS) as pool:
            return list(pool.map(self.get, keys))

    def put(self, key: str, data: bytes | memoryview) -> None:
        self._files.pipe_file(f"{self._address}/{key}", bytes(data))

    def flush(self, keys: Iterable[str]) -> None:
        """S3 has stored an object safely by the time it answers."""

    def delete(self, key: str) -> None:
        self._delete([key])
        if self.get(key, 1) is not None:
            raise OSError(errno.EIO, f"{key} is still there after it was deleted")

    def delete_folder(self, name: str) -> None:
        self._delete(list(self._list(f"{name}/")))
        if left := next(self._list(f"{name}/"), None):
            raise OSError(errno.EIO, f"{left} is still there after it was deleted")

    def check_deletable(self, names: list[str]) -> None:
        """S3 checks the permission also for a key that does not exist."""
        self._delete([f"{name}/{uuid.uuid4().hex}" for name in names], "its files")

    def _delete(self, keys: list[str], what: str = "") -> None:
        for start in range(0, len(keys), _KEYS_A_CALL):
            objects = [{"Key": self._prefix + key} for key in keys[start : start + _KEYS_A_CALL]]
            reply = self._call("delete_objects", Delete={"Objects": objects, "Quiet": True})
            for failure in reply.get("Errors", []):
                what = what or failure["Key"].removeprefix(self._prefix)
                reason = failure.get("Message") or failure.get("Code")
                raise PermissionError(errno.EACCES, f"S3 refuses to delete {what} ({reason})")

    def names(self, prefix: str) -> list[str]:
        folder = prefix and f"{prefix}/"
        names = (key[len(folder) :].removesuffix("/") for key in self._list(folder, Delimiter="/"))
        return list(filter(None, names))  # the empty name is the marker of the folder itself

    def keys(self, prefix: str) -> Iterator[str]:
        return (key for key in self._list(prefix and f"{prefix}/") if not key.endswith("/"))

    def _list(self, folder: str, **options: str) -> Iterator[str]:
        prefix = self._prefix
        while True:
            try:
                page = self._call("list_objects_v2", Prefix=prefix + folder, **options)
            except FileNotFoundError:  # no such bucket, which the first write reports
                return
            yield from (item["Key"][len(prefix) :] for item in page.get("Contents", []))
            yield from (item["Prefix"][len(prefix) :] for item in page.get("CommonPrefixes", []))
            if not page.get("IsTruncated"):
                return
            options["ContinuationToken"] = page["NextContinuationToken"]

    def is_file(self) -> bool:
        """An empty object is how some programs mark a folder."""
        try:
            key = self._prefix[:-1]
            return bool(key and self._call("head_object", Key=key)["ContentLength"])
        except (FileNotFoundError, PermissionError):  # a policy may allow only what is below it
            return False
