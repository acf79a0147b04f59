"""Sources whose columns are already named and typed: Parquet files and Python objects."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, import_extra, shown
from .cells import text
from .table import MAX_ROWS, SAMPLE_ROWS, Batch, Columns, Notes, Row, Table, too_many_rows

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


def counts_frame(source: Any) -> pd.DataFrame:
    """A Series, a mapping or a sequence of counts, as the columns `id` and `count`."""
    if isinstance(source, pd.Series):
        ids, counts = source.index.to_flat_index(), source.array
    elif isinstance(source, Mapping):
        ids = pd.Series(list(source), dtype=object)
        counts = pd.Series(list(source.values()), dtype=object)
    else:
        counts = _flat(source)
        ids = np.arange(1, len(counts) + 1)
    return pd.DataFrame({"id": ids, "count": counts})


def _flat(source: Any) -> np.ndarray:
    if isinstance(source, np.ma.MaskedArray):
        source = np.ma.filled(source.astype(float), np.nan)
    counts = np.asarray(source, dtype=None if hasattr(source, "dtype") else object)
    if counts.ndim != 1:
        raise InputError(
            "a library is a file's path, a 1-D array of counts, a Series, a mapping of ids to "
            f"counts or a DataFrame, not {shown(source)}"
        )
    return counts


def _table(name: str, form: str, names: list[Any], rows: int, pieces: Pieces) -> Table:
    if rows == 0 or not names:
        raise InputError(f"{name} is empty; it needs a row for each content or for each request")
    if rows > MAX_ROWS:
        raise too_many_rows(name)
    first = next(pieces(list(range(len(names))), SAMPLE_ROWS))
    sample: list[Row] = list(zip(*_cells(first), strict=True))

    def batches(columns: Columns, _: Notes) -> Iterator[Batch]:
        start = 1
        for piece in pieces([at for at in columns if at is not None], _FRAME_ROWS):
            cells = _cells(piece)
            numbers = range(start, start + len(piece))
            yield Batch(numbers, *(None if at is None else next(cells) for at in columns))
            start += len(piece)

    return Table(name, form, [text(label) for label in names], sample, batches)


def _cells(piece: pd.DataFrame) -> Iterator[Row]:
    """Each column as Python values, with None for every kind of missing one."""
    for _, column in piece.items():
        yield column.astype(object).where(column.notna(), None).tolist()
