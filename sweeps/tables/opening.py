"""Open a file or a DataFrame as a table, whatever its format."""

import os
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..errors import InputError, shown
from .delimited import QuoteError, text_table
from .excel import workbook_table
from .frames import frame_table, parquet_table
from .table import Notes, Options, Table, option

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

T = TypeVar("T")
Use = Callable[[Table, Notes], T]


def with_table(source: object, name: str, options: Options, use: Use[T]) -> T:
    """Hand the table to `use`, which starts again if the rows prove the first reading wrong."""
    if isinstance(source, pd.DataFrame):
        return use(frame_table(source, name), Notes())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name} should be a file's path or a DataFrame, not {shown(source)}")
    return _read_file(Path(os.path.expanduser(source)), options, use)


def _read_file(path: Path, options: Options, use: Use[T]) -> T:
    try:
        start = _first_bytes(path)
        if start.startswith(_WORKBOOK_STARTS):
            notes = Notes()
            return use(workbook_table(path, options, notes), notes)
        if options.sheet is not None:
            raise InputError(f"{path} is not a workbook; leave out {option('sheet')}")
        if start == b"PAR1":
            return use(parquet_table(path), Notes())
        return _read_text(path, options, use)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read ({cause}); check the path, and that the file is whole"
        ) from None


def _first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{path} is {kind}; give the path of one saved file")
    with path.open("rb") as file:
        return file.read(4)


def _read_text(path: Path, options: Options, use: Use[T]) -> T:
    """Many programs write TSV without quoting, so `"Heroes" (album)` gets a second chance."""
    notes = Notes()
    try:
        return use(text_table(path, options, notes), notes)
    except QuoteError as error:
        notes = Notes(remarks=["its quotation marks do not pair up, so they are read as text"])
        try:
            table = text_table(path, options, notes, quotes=False)
            if table.separator in ("\t", None):
                return use(table, notes)
        except InputError:
            pass  # the first error is the one that names the cause
        raise error from None
