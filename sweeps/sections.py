"""The optional sections of a sweep."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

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
    code: str | Path | None = None
    seed: Any = 0
    cceo: Any = None
    simulate: Any = None
    sizes: Any = None
    library: Any = None
    sites: Any = None


class Record(Section):
    record: Annotated[tuple[Iteration, ...], Field(max_length=1000)] = ()

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if list(self.record) != sorted(set(self.record)):
            raise ValueError(f"record is {list(self.record)}, and must rise")
        return self


class Simulate(Section):
    drops: Annotated[Whole, Field(ge=1, le=10**9)] = 2000


class Sizes(Section):
    """A sweep file's plain list means `by_rank`, and a single value `each`.

    With `unit` alone, the sizes are the library's.
    """

    choices: Annotated[tuple[Size, ...], Field(min_length=1)] | None = None
    by_rank: Annotated[tuple[Size, ...], Field(min_length=1)] | None = None
    each: Size | None = None
    unit: Literal["GB"] | None = None

    @property
    def ways(self) -> int:
        return sum(way is not None for way in (self.choices, self.by_rank, self.each))

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.ways > 1 or not (self.ways or self.unit):
            raise ValueError("give one size, {choices: [...]}, or a list of sizes by rank")
        return self
