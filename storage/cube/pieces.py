"""Reading a dataset a piece at a time."""

import contextlib
import itertools
from collections.abc import Hashable, Iterator, Sequence
from traceback import walk_tb

import xarray as xr

from ...sweeps.errors import InputError, RunError


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Report a chunk that cannot be decoded, which each of zarr's codecs does in its own way."""
    try:
        yield
    except (InputError, RunError, OSError, MemoryError):
        raise
    except Exception as error:
        if not _raised_under_zarr(error):
            raise
        raise RunError(
            f"the cube has a damaged chunk ({error}); run its sweep again to repair it"
        ) from None


def _raised_under_zarr(error: Exception) -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(module.startswith("zarr.") for module in modules)


def pieces(data: xr.Dataset, dims: Sequence[Hashable], most: int) -> Iterator[xr.Dataset]:
    """Consecutive parts of at most `most` cells, in the order in which the last dim is fastest."""
    cuts = []
    for dim in reversed(dims):
        size, step = data.sizes[dim], max(most, 1)
        cuts.insert(0, [slice(start, start + step) for start in range(0, size, step)])
        most //= size
    for region in itertools.product(*cuts):
        yield data.isel(dict(zip(dims, region, strict=True)))
