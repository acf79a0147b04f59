"""What was computed: cubes, and the answers that they hold."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .opening import open_cube

__all__ = ["open_cube"]


def __getattr__(name: str) -> Any:
    # Workers write through this package, and should not pay for importing xarray.
    if name == "open_cube":
        from .opening import open_cube

        return open_cube
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
