"""The table of parameters, which feeds validation, cube attributes, plot labels and the docs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import units
from .errors import InputError, listed, shown, suggestion
from .library.contents import MAX_CONTENTS

Value = str | int | float

TIERS = ("sub6", "mmwave")
POLICIES = ("optimal", "cceo", "two_stair", "two_stair_exact", "mpc", "uniform", "lru")


@dataclass(frozen=True)
class Parameter:
    name: str
    long_name: str
    symbol: str
    default: Any
    unit: units.Unit = units.NONE
    low: float = 0.0
    high: float = 0.0
    whole: bool = False
    choices: tuple[str, ...] = ()
    above_low: bool = False  # `low` itself is refused

    @property
    def allowed(self) -> str:
        if self.choices:
            return listed(self.choices)
        kind = "a whole number" if self.whole else "a number"
        span = f"above {self.low:g}, up to" if self.above_low else f"from {self.low:g} to"
        return f"{kind} {span} {self.high:g} {self.unit.name}".rstrip()

    @property
    def attributes(self) -> dict[str, str]:
        """As the cube's coordinate carries them."""
        pairs = {"long_name": self.long_name, "symbol": self.symbol, "units": self.unit.name}
        return {key: text for key, text in pairs.items() if text}

    def admits(self, numbers: Any) -> Any:
        """Whether a number, or each of an array, is allowed."""
        above = numbers > self.low if self.above_low else numbers >= self.low
        inside = above & (numbers <= self.high)
        return inside & (np.floor(numbers) == numbers) if self.whole else inside

    def parse(self, given: object, key: str | None = None) -> Value:
        """One value in the cube's unit. `key` is how messages name its place."""
        key = key or self.name
        if self.choices:
            word = str(given).strip() if isinstance(given, str) else ""
            word = word if word in self.choices else word.lower()
            if word not in self.choices:
                hint = suggestion(given, self.choices)
                also = "" if hint.startswith("use") else f" Allowed: {self.allowed}"
                raise InputError(f"{key}: {shown(given)} is not known; {hint}{also}")
            return word
        try:
            number = units.to_number(given, self.unit)
        except ValueError as error:
            raise InputError(f"{key}: {shown(given)} {error}; give {self.allowed}") from None
        if not self.admits(number):
            raise InputError(f"{key}: {shown(given)} is not allowed; give {self.allowed}")
        return int(number) if self.whole else number + 0.0  # −0.0 would seed another stream


def _link(tier: str, label: str, bandwidth: float, carrier: float) -> list[Parameter]:
    hertz, decibels = units.FREQUENCY, units.DECIBELS
    return [
        Parameter(f"{tier}_power", f"{label} transmit power", "P", 20.0, units.POWER, -50, 90),
        Parameter(f"{tier}_bandwidth", f"{label} bandwidth", "W", bandwidth, hertz, 1e3, 1e12),
        Parameter(f"{tier}_carrier", f"{label} carrier frequency", "f", carrier, hertz, 1e6, 1e12),
        Parameter(f"{tier}_noise_figure", f"{label} noise figure", "", 14.0, decibels, 0, 100),
    ]


_CONTENTS = units.CONTENTS
_TABLE = [  # in the order of a cube's dimensions
    Parameter("tier", "tier", "", TIERS, choices=TIERS),
    Parameter("policy", "placement policy", "", "optimal", choices=POLICIES),
    Parameter("density", "station density", "λ", 600.0, units.DENSITY, 1e-3, 1e7),
    Parameter("cache_size", "cache size", "M", 10.0, _CONTENTS, 0, 1e18),
    Parameter("library_size", "library size", "J", 100, _CONTENTS, 1, MAX_CONTENTS, whole=True),
    Parameter("zipf", "Zipf exponent", "γ", 1.5, low=0, high=10),
    Parameter("antennas", "antennas", "N", 2, low=1, high=512, whole=True),
    Parameter("rate", "required rate", "η/T", 4e5, units.RATE, 1, 1e15),
    *_link("sub6", "sub-6 GHz", 1e7, 1e9),
    Parameter("sub6_exponent", "sub-6 GHz path-loss exponent", "α", 2.5, low=2, high=8,
              above_low=True),
    *_link("mmwave", "mmWave", 1e9, 6e10),
    Parameter("mmwave_los_exponent", "mmWave LOS path-loss exponent", "α_L", 2.25, low=1, high=8),
    Parameter("mmwave_nlos_exponent", "mmWave NLOS path-loss exponent", "α_N", 3.76, low=1, high=8),
    Parameter("mmwave_los_radius", "mmWave LOS radius", "D_L", 15.0, units.LENGTH, 1, 1e5),
]  # fmt: skip
PARAMETERS = {parameter.name: parameter for parameter in _TABLE}

_PAPER_NAMES = {
    "density": ("lambda", "λ"),
    "cache_size": ("m",),
    "library_size": ("j",),
    "zipf": ("gamma", "γ"),
    "antennas": ("n", "g"),
    "rate": ("eta", "η", "eta/t", "η/t"),
    "sub6_exponent": ("alpha", "α"),
}


def radio_parameters(tier: str) -> list[str]:
    """The parameters that shape a tier's delivery curve."""
    return ["density", "antennas", "rate", *(n for n in PARAMETERS if n.startswith(f"{tier}_"))]


def parameter_named(name: object, where: str = "") -> Parameter:
    """Look a key up. `where` names its section in the message for an unknown one."""
    if isinstance(name, str) and name in PARAMETERS:
        return PARAMETERS[name]
    folded = str(name).lower()
    meant = [key for key, others in _PAPER_NAMES.items() if folded in others]
    meant = meant or [f"{tier}_{folded}" for tier in TIERS if f"{tier}_{folded}" in PARAMETERS]
    hint = f"did you mean {' or '.join(map(repr, meant))}?" if meant else None
    prefix = f"{where}: " if where else ""
    raise InputError(f"{prefix}unknown key {shown(name)}; {hint or suggestion(name, PARAMETERS)}")
