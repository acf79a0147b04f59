"""Saying when a curve's concave envelope stood in for it."""

import logging

import numpy as np

from ...storage.cube.stored import Cube
from ...sweeps.tiers import ENVELOPE_LIFT

log = logging.getLogger("cachesweep")


def warn_of_envelope(lift: float) -> None:
    if lift > 0:
        log.warning(
            "A tier's curve is not concave: its concave envelope is up to %.2g above it (see %s). "
            "Each scdp is true. `optimal` and the bound of each gap come from the envelope, so "
            "`optimal` can have a gap too",
            *(lift, ENVELOPE_LIFT.name),
        )


def largest_lift(cube: Cube) -> float:
    name, largest = ENVELOPE_LIFT.name, 0.0
    for block in cube.scan() if name in cube.arrays else ():
        if data := cube.read(block, name):
            largest = max(largest, float(np.nan_to_num(data.values[name]).max()))
    return largest
