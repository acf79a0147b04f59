"""The one place that says how kernels are compiled, and where compiled code is kept."""

import contextlib
import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, config
from numpy.typing import NDArray

from .identity import source_digest

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _cache_folder() -> str:
    """A folder for this code on this kind of processor.

    Numba notices an edit to a kernel's own file, but not to a kernel that it calls, and unlike
    nodes that share a home folder would race on its index files. Hence the digest in the name.
    """
    name = f"{source_digest()}-{numba.__version__}-{binding.get_host_cpu_name()}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache
    return os.path.join(root, "cachesweep", name)


class _OptionalCache(caching.FunctionCache):
    """A cache whose failures (a full disk, a torn file) cost a compilation and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with contextlib.suppress(Exception):
                self.flush()

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def _compiled(function: Function, **options: Any) -> Function:
    # Without the GIL, a worker keeps sending heartbeats while a kernel runs.
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    settings: Any = vars(config)
    previous, settings["CACHE_DIR"] = settings["CACHE_DIR"], _cache_folder()
    try:
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
            dispatcher._cache = _OptionalCache(function)
    finally:
        settings["CACHE_DIR"] = previous
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic in source order, so a cell's bits depend on the cell alone."""
    return _compiled(function)


def inner(function: Function) -> Function:
    """Compile a helper of hot loops. It counts no references: never allocate or return arrays."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def vectorised(function: Function) -> Function:
    """Compile a loop for SIMD: multiply-adds may fuse, and its numbers must be finite."""
    return _compiled(function, _nrt=False, fastmath={"contract", "nnan", "ninf", "nsz"})
