"""The built-in tiers. Each is computed by `network` in the file of its name in pipeline/model/."""

from . import units
from .declarations import Code, Tier, Values, Variable
from .errors import InputError
from .grid import Grid
from .parameters import Parameter

_RADIO = ("density", "antennas", "rate")


def _link(tier: str, label: str, bandwidth: float, carrier: float) -> list[Parameter]:
    hertz, decibels = units.FREQUENCY, units.DECIBELS
    return [
        Parameter(f"{tier}_power", f"{label} transmit power", "P", 20.0, units.POWER, -50, 90),
        Parameter(f"{tier}_bandwidth", f"{label} bandwidth", "W", bandwidth, hertz, 1e3, 1e12),
        Parameter(f"{tier}_carrier", f"{label} carrier frequency", "f", carrier, hertz, 1e6, 1e12),
        Parameter(f"{tier}_noise_figure", f"{label} noise figure", "", 14.0, decibels, 0, 100),
    ]


def _check_blockage(grid: Grid) -> None:
    los, nlos = grid.values("mmwave_los_exponent").max(), grid.values("mmwave_nlos_exponent").min()
    if los > nlos:
        raise InputError(
            f"mmwave_los_exponent: {los:g} is above mmwave_nlos_exponent {nlos:g}; "
            "a blocked link may not lose less than a clear one"
        )


_SUB6 = Tier(
    "sub6",
    "sub-6 GHz",
    seconds=lambda cell: 2e-4 * (1 + cell["antennas"] ** 2 / 2000),
    drop_seconds=lambda _: 1.5e-6,
    takes=_RADIO,
    parameters=(
        *_link("sub6", "sub-6 GHz", 1e7, 1e9),
        Parameter("sub6_exponent", "sub-6 GHz path-loss exponent", "α", 2.5, low=2, high=8,
                  above_low=True),
    ),
)  # fmt: skip

_MMWAVE = Tier(
    "mmwave",
    "mmWave",
    seconds=lambda _: 2e-4,
    drop_seconds=lambda _: 1e-7,
    takes=_RADIO,
    parameters=(
        *_link("mmwave", "mmWave", 1e9, 6e10),
        Parameter("mmwave_los_exponent", "mmWave LOS path-loss exponent", "α_L", 2.25,
                  low=1, high=8),
        Parameter("mmwave_nlos_exponent", "mmWave NLOS path-loss exponent", "α_N", 3.76,
                  low=1, high=8),
        Parameter("mmwave_los_radius", "mmWave LOS radius", "D_L", 15.0, units.LENGTH, 1, 1e5),
    ),
    check=_check_blockage,
    exponential=True,
)  # fmt: skip

TIERS = {tier.name: tier for tier in (_SUB6, _MMWAVE)}
DEFAULT_TIERS = (_SUB6.name, _MMWAVE.name)  # `solve` takes the first

ENVELOPE_LIFT = Variable("envelope_lift", "most by which the concave envelope exceeds the curve")


def own_tier(name: str, code: Code, parameters: tuple[Parameter, ...]) -> Tier:
    """The declaration of a user's function, which pipeline/model/own.py runs."""
    takes = tuple(key for key in code.arguments if all(key != p.name for p in parameters))
    return Tier(name, name, _own_seconds, takes, parameters, variables=(ENVELOPE_LIFT,), code=code)


def _own_seconds(_: Values) -> float:
    return 5e-3
