"""What to compute: parameters, sweep files, grids and content libraries."""

from .errors import InputError, RunError
from .sweep import Sweep

__all__ = ["InputError", "RunError", "Sweep"]
