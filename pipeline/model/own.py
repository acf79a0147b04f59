"""Runs a user's function as a tier."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import load
from .curve import Curve
from .envelope import checked
from .jit import Floats, Integers

_HOPELESS = 1e-12


@dataclass(frozen=True, eq=False)  # equal to no other: what a function gives can change unseen
class Own:
    function: functools.partial[Any]
    users_per_station: float

    def curve(self) -> Curve:
        if self.users_per_station:  # a spline, where one fits, saves summing for each score
            return Curve.of(self._shared)
        return Curve.of(self._values, keep=True)

    def delivered(self, random: np.random.Generator, requests: Integers, b: Floats) -> Integers:
        raise TypeError("a curve alone does not say how to simulate its network")

    def _shared(self, b: Floats) -> Floats:
        """Every number of sharers is a term, as the function may jump with the rate."""
        total = np.zeros(b.size)
        for n, chance in enumerate(load.sharers(self.users_per_station).tolist()):
            rate = self.function.keywords["rate"] * (n + 1)
            try:
                values = checked(functools.partial(self._values, rate=rate), b)
            except Exception as error:
                raise ValueError(f"at {rate:g} bit/s, for {n + 1} users: {error}") from error
            total += chance * values
            if values.max(initial=0.0) < _HOPELESS:  # before 2^(rate/W) overflows in the function
                break
        return total

    def _values(self, b: Floats, **changed: float) -> Any:
        try:
            with np.errstate(all="ignore"):  # a value that is not finite is reported with its b
                return self.function(b, **changed)
        except SystemExit as error:
            raise RuntimeError(f"the curve called exit({error})") from None


def network(function: Callable[..., Any], keywords: dict[str, Any], users: float) -> Own:
    """`users` share each station's band."""
    return Own(functools.partial(function, **keywords), users)
