"""The `library` section of a sweep."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ..validation import Section
from .contents import Library

Name = Annotated[str, Field(coerce_numbers_to_str=True)]
PATH_KEYS = ("file",)  # --set takes their values as typed, and not as YAML


class LibraryFile(Section):
    file: Any  # a path, or from Python a table
    id: Name | None = None
    count: Name | None = None
    size: Name | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Name | None = None
    log: bool = False
    keep_totals: bool = False


def anchored(given: Any, folder: Path) -> Any:
    """The section of a sweep file in `folder`, with paths that hold from any other folder."""
    given = {"file": given} if isinstance(given, str) else given
    if isinstance(given, dict) and isinstance(given.get("file"), str):
        return given | {"file": str(folder / os.path.expanduser(given["file"]))}
    return given


def library_of(given: Any) -> Library | None:
    if given is None or isinstance(given, Library):
        return given
    from .read import read_library  # pandas is slow to import

    if isinstance(given, Mapping) and any(isinstance(v, str | os.PathLike) for v in given.values()):
        options = dict(LibraryFile.parse(given, "library"))
        return read_library(options.pop("file"), **options)
    return read_library(given)
