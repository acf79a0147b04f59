"""The optional sections of a sweep."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from .validation import Number, Section, Whole

Size = Annotated[Number, Field(ge=1e-12, le=1e15)]
Iteration = Annotated[Whole, Field(ge=1, le=10**6)]


class Outline(Section):
    """The top level of a sweep file."""

    description: str | None = ""
    grid: dict[Any, Any] | None = None
    cases: dict[Any, dict[Any, Any] | None] | None = None
    placements: bool = False
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    cceo: Any = None
    simulate: Any = None
    sizes: Any = None
    library: Any = None


class Cceo(Section):
    """Algorithm 1's parameters. None leaves a choice to the algorithm: see docs/policies.md."""

    samples: Annotated[Whole, Field(ge=2, le=10**5)] = 256
    elite: Annotated[Whole, Field(ge=1)] = 16
    iterations: Iteration = 2000
    tolerance: Annotated[Number, Field(gt=0)] | None = None
    penalty: Annotated[Number, Field(gt=0)] | None = None
    mean_smoothing: Annotated[Number, Field(gt=0, le=1)] = 0.9
    variance_smoothing: Annotated[Number, Field(gt=0, le=1)] | None = None
    smoothing_power: Annotated[Whole, Field(ge=1, le=1000)] = 7
    spread: Annotated[Number, Field(ge=1e-9, le=100)] | None = None
    record: Annotated[tuple[Iteration, ...], Field(max_length=1000)] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.elite >= self.samples:
            raise ValueError(f"elite is {self.elite}, and must be under samples, {self.samples}")
        if list(self.record) != sorted(set(self.record)):
            raise ValueError(f"record is {list(self.record)}, and must rise")
        return self


class Simulate(Section):
    drops: Annotated[Whole, Field(ge=1, le=10**9)] = 2000


class Sizes(Section):
    """One of the two is given: a sweep file's plain list means `by_rank`."""

    choices: Annotated[tuple[Size, ...], Field(min_length=1)] | None = None
    by_rank: Annotated[tuple[Size, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.choices is None) == (self.by_rank is None):
            raise ValueError("give {choices: [...]}, or a list of sizes by rank")
        return self
