"""Runs a user's function as a tier."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .curve import Curve
from .jit import Floats, Integers


@dataclass(frozen=True, eq=False)  # equal to no other: what a function gives can change unseen
class Own:
    function: Callable[[Floats], Any]

    def curve(self) -> Curve:
        return Curve.of(self._values, keep=True)

    def delivered(self, random: np.random.Generator, requests: Integers, b: Floats) -> Integers:
        raise TypeError("a curve alone does not say how to simulate its network")

    def _values(self, b: Floats) -> Any:
        try:
            with np.errstate(all="ignore"):  # a value that is not finite is reported with its b
                return self.function(b)
        except SystemExit as error:
            raise RuntimeError(f"the curve called exit({error})") from None


def network(function: Callable[..., Any], keywords: dict[str, Any]) -> Own:
    return Own(functools.partial(function, **keywords))
