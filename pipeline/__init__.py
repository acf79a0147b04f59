"""Computing a sweep, one scenario, or exact answers to a cube's trade-off."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .answers.exact import exact
    from .execution.running import run
    from .execution.solving import solve

__all__ = ["exact", "run", "solve"]
_HOMES = {"exact": ".answers.exact", "run": ".execution.running", "solve": ".execution.solving"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `cachesweep --help` loads neither Dask nor numba.
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
