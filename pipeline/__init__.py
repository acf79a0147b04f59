"""Computing a sweep, or one scenario."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .execution.running import run
    from .execution.solving import solve

__all__ = ["run", "solve"]
_HOMES = {"run": ".execution.running", "solve": ".execution.solving"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `cachesweep --help` loads neither Dask nor numba.
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
