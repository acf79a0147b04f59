"""Sources whose columns are already named and typed: Parquet files and Python objects."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, import_extra
from .cells import text
from .table import MAX_ROWS, SAMPLE_ROWS, Batch, Notes, Row, Table, Wanted, too_many_rows

_FRAME_ROWS = 2**16

# Given the positions of columns and a number of rows, yields those columns piece by piece.
Pieces = Callable[[list[int], int], Iterator[pd.DataFrame]]


def parquet_table(path: Path) -> Table:
    arrow = import_extra("pyarrow", "parquet", f"Reading {path}")
    parquet = import_extra("pyarrow.parquet", "parquet", f"Reading {path}")

    def damaged(error: Exception) -> InputError:
        return InputError(f"{path} cannot be read as Parquet ({error}); export it again")

    try:
        with parquet.ParquetFile(path) as file:
            names, rows = file.schema_arrow.names, file.metadata.num_rows
    except arrow.ArrowException as error:
        raise damaged(error) from None

    def pieces(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        wanted = [names[at] for at in positions]
        try:
            with parquet.ParquetFile(path) as file:
                for piece in file.iter_batches(size, columns=wanted):
                    # As floats, long integer ids beside a null would merge.
                    yield piece.to_pandas(ignore_metadata=True, integer_object_nulls=True)[wanted]
        except arrow.ArrowException as error:
            raise damaged(error) from None

    return _table(str(path), "Parquet", names, rows, pieces)


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """A DataFrame. An index that has a name or holds text is one more column."""
    index = frame.index
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        levels = [level or "label" for level in index.names]
        frame = frame.reset_index(names=levels, allow_duplicates=True)

    def pieces(positions: list[int], size: int) -> Iterator[pd.DataFrame]:
        for start in range(0, len(frame), size):
            yield frame.iloc[start : start + size, positions]

    return _table(name, "Python object", list(frame.columns), len(frame), pieces)


def _table(name: str, form: str, names: list[Any], rows: int, pieces: Pieces) -> Table:
    if rows == 0 or not names:
        raise InputError(f"{name} is empty; it needs rows of data")
    if rows > MAX_ROWS:
        raise too_many_rows(name)
    first = next(pieces(list(range(len(names))), SAMPLE_ROWS))
    sample: list[Row] = list(zip(*_cells(first), strict=True))

    def batches(wanted: Wanted, _: Notes) -> Iterator[Batch]:
        start = 1
        for piece in pieces(list(wanted.positions), _FRAME_ROWS):
            cells = _cells(piece)
            numbers = range(start, start + len(piece))
            yield Batch(numbers, dict(zip(wanted.positions, cells, strict=True)))
            start += len(piece)

    return Table(name, form, [text(label) for label in names], sample, batches)


def _cells(piece: pd.DataFrame) -> Iterator[Row]:
    """Each column as Python values, with None for every kind of missing one."""
    for _, column in piece.items():
        yield column.astype(object).where(column.notna(), None).tolist()
