"""Reading and writing the blocks of an existing cube. This is all that a worker touches."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from .blocks import BlockData, Blocks
from .location import Location
from .root import NOTES, parsed
from .stores import Writer

PERMIT, FAILURES = "run-", "failures-"


class Chunks:
    def __init__(self, location: Location, blocks: Blocks) -> None:
        self.location, self.blocks = location, blocks
        self._writers: dict[str, Any] = {}

    def write(self, block: int, data: BlockData) -> None:
        """Whole chunks, with `status` last: a cell is never done before its values are stored."""
        region = self.blocks.region(block)
        for name, values in data.values.items():
            if name != "status":
                self._write(name, region, values)
        if data.failures:
            cells_by_reason: dict[str, list[int]] = {}
            for cell, reason in data.failures.items():
                cells_by_reason.setdefault(reason, []).append(cell)
            self.location.put(_failures_key(block), json.dumps(cells_by_reason).encode())
        self._write("status", region, data.values["status"])

    def _write(self, name: str, region: tuple[slice, ...], values: NDArray[Any]) -> None:
        if name not in self._writers:
            # A chunk of only NaN is written too, so that a missing chunk means damage.
            with zarr.config.set({"array.write_empty_chunks": True}):
                store = Writer(self.location)
                self._writers[name] = zarr.open_array(store, path=name, mode="r+", zarr_format=3)
        array = self._writers[name]
        extra = array.shape[len(region) :]
        if values.shape[len(region) :] != extra:  # this block's libraries are not the largest
            padded = np.full(values.shape[: len(region)] + extra, np.nan)
            padded[..., : values.shape[-1]] = values
            values = padded
        array[(*region, ...)] = values

    def failures(self, block: int) -> Mapping[str, list[int]]:
        """Reason → cells, from the last try that had any. `status` says which still fail."""
        noted = parsed(self.location.get(_failures_key(block)))
        return {reason: cells for reason, cells in noted.items() if isinstance(cells, list)}

    def permits(self, token: str) -> bool:
        """Whether this process sees the very cube on which the run `token` is under way."""
        try:
            return self.location.get(f"{NOTES}/{PERMIT}{token}") == b""
        except Exception:  # no credentials, no route, no extra: all mean no
            return False


def _failures_key(block: int) -> str:
    return f"{NOTES}/{FAILURES}{block}.json"
