"""Plots of a cube, and an explorer."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .explorer import explore
    from .plots import plot_frontier, plot_gap, plot_placement, plot_scdp, plot_tradeoff

__all__ = ["explore", "plot_frontier", "plot_gap", "plot_placement", "plot_scdp", "plot_tradeoff"]


def __getattr__(name: str) -> Any:
    # Imported on first use: hvplot takes seconds to load, and the paper's figures do without it.
    if name in __all__:
        home = ".explorer" if name == "explore" else ".plots"
        return getattr(importlib.import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
