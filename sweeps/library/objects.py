"""Counts that come as Python objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, shown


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
