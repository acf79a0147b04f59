"""The one place that says how kernels are compiled, and where compiled code is kept."""

import contextlib
import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, codegen, compiler, config
from numpy.typing import NDArray

from .identity import source_digest

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_FAST = {"contract", "nnan", "ninf", "nsz"}
_TRIED_NUMBA = "0.68."  # with `_HelperCompiler`. Other versions compile helpers in the usual way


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


def cache_is_new() -> bool:
    """Whether compiled code can be kept, and none has been yet."""
    folder = Path(_cache_folder())
    return os.access(folder, os.W_OK) and not any(folder.rglob("*.nbi"))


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


class _HelperCode(codegen.JITCodeLibrary):
    """A helper's code, which is only ever linked into kernels and optimised with them.

    Numba would also optimise it alone and make machine code of it, at each level of calls.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        state: Any = self.state
        state.library = _HelperCode(state.targetctx.codegen(), func.__qualname__)
        state.flags.no_compile = True
        result: Any = super().compile_extra(func)
        key = object().__format__  # callers find it by its entry point: any built-in of its own
        state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


def _jitted(function: Callable[..., Any], **options: Any) -> Any:
    # Without the GIL, a worker keeps sending heartbeats while a kernel runs.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def _cached(dispatcher: Any) -> Any:
    settings: Any = vars(config)
    previous, settings["CACHE_DIR"] = settings["CACHE_DIR"], _cache_folder()
    try:
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
            dispatcher._cache = _OptionalCache(inspect.unwrap(dispatcher))
    finally:
        settings["CACHE_DIR"] = previous
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic in source order, so a cell's bits depend on the cell alone."""
    return _cached(_jitted(function))


def in_place(function: Function) -> Function:
    """A kernel that only fills the arrays it is given, and so compiles much faster."""
    return _cached(_jitted(function, _nrt=False))


def inlined(function: Function) -> Function:
    """A kernel whose source becomes part of its callers. It may return views of arrays."""
    return _cached(_jitted(function, inline="always"))


def inner(function: Function) -> Function:
    """Compile a helper of hot loops. It counts no references: never allocate or return arrays."""
    return _helper(function)


def vectorised(function: Function) -> Function:
    """Compile a loop for SIMD: multiply-adds may fuse, and its numbers must be finite."""
    return _cached(_jitted(function, _nrt=False, fastmath=_FAST))


def reordered(function: Function) -> Function:
    """A helper like `vectorised`, whose sums may also be taken in the order that suits SIMD."""
    return _helper(function, fastmath=_FAST | {"reassoc"})


def _helper(function: Function, **options: Any) -> Function:
    if numba.__version__.startswith(_TRIED_NUMBA):
        options["pipeline_class"] = _HelperCompiler
    return _jitted(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, **options)
