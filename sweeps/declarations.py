"""What there is to say about a tier or a policy, short of computing it.

Validation, seeds, block planning, reuse, the cube's variables and all labels follow from this.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from .grid import Grid
from .parameters import Parameter

if TYPE_CHECKING:
    from .study import Study

Values = Mapping[str, Any]  # one cell's parameters by name; None for one that is not set


def _always(_: object) -> bool:
    return True


def _accept(_: Grid) -> None:
    pass


@dataclass(frozen=True)
class Variable:
    """A result, with a value for each cell and for each step along its `extra` dimensions."""

    name: str
    long_name: str
    units: str = ""
    extra: tuple[str, ...] = ()
    wanted: Callable[["Study"], Any] = _always
    dtype: str = "float64"
    fill: float = field(default=float("nan"), compare=False)  # a NaN equals no copy of itself


@dataclass(frozen=True)
class Code:
    """A user's function. A cube keeps all of this but the function itself."""

    digest: str
    arguments: tuple[str, ...]  # the parameters that it is called with
    function: Callable[..., Any] | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A built-in one is computed by the module of its name, in pipeline/model or placement."""

    kind: ClassVar[str]

    name: str
    label: str
    seconds: Callable[[Values], float]  # on one core; only the order of magnitude matters
    takes: tuple[str, ...] = ()  # parameters that are declared elsewhere
    parameters: tuple[Parameter, ...] = ()
    # A parameter that has an effect only where another has certain values: name → (other, values).
    only_with: Mapping[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    variables: tuple[Variable, ...] = ()  # NaN in the cells of other tiers or policies
    check: Callable[[Grid], None] = _accept  # raises InputError; it sees one case at a time
    code: Code | None = None
    meaning: str = ""  # in a few words, for a reader who does not know it
    summed: bool = False  # whether it does without b in a large library, by its running sums

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every parameter that it depends on."""
        return (*self.takes, *self.defaults)

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {parameter.name: parameter.default for parameter in self.parameters}

    @property
    def switches(self) -> set[str]:
        return {other for other, _ in self.only_with.values()}

    def values(self, cell: Values) -> dict[str, Any]:
        """Those of a cell's values that have an effect here."""
        idle = [name for name, (other, some) in self.only_with.items() if cell[other] not in some]
        return {
            name: self.defaults.get(name) if cell[name] is None else cell[name]
            for name in self.names
            if name not in idle
        }


@dataclass(frozen=True, eq=False)
class Tier(Model):
    """`seconds` is for one curve."""

    kind: ClassVar = "tier"

    drop_seconds: Callable[[Values], float] | None = None  # None where there is no simulator
    optimum_seconds: float = 2e-8  # for each content of each cell
    on_sites: bool = False  # whether its radio can stand on given sites
    exponential: bool = False  # whether the outage falls about exponentially, for interpolation


@dataclass(frozen=True, eq=False)
class Policy(Model):
    """`seconds` is for one cell."""

    kind: ClassVar = "policy"

    random: bool = False
    steady: bool = False  # its SCDP never jumps, and never falls as the cache grows
    by_site: bool = False  # it chooses each given site's contents, and not probabilities
    joint: bool = False  # it places two layers together; any other is applied to each in turn
