"""What the user says about a library's source, and the columns that follow from it."""

from dataclasses import dataclass

from ..errors import InputError
from ..tables.table import Options, option
from .names import is_familiar, is_total


@dataclass(frozen=True)
class Choices:
    """`read_library` describes them."""

    id: str | None = None
    count: str | None = None
    size: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    log: bool = False
    keep_totals: bool = False

    def __post_init__(self) -> None:
        if self.log and self.count is not None:
            raise InputError(
                f"{option('log')} counts one request a row, so it cannot go with "
                f"{option('count')} {self.count!r}; leave one of them out"
            )

    @property
    def for_tables(self) -> Options:
        named = tuple(name for name in (self.id, self.count, self.size) if name is not None)
        return Options(self.encoding, self.decimal, self.sheet, named, is_familiar, is_total)


@dataclass(frozen=True)
class Columns:
    """Positions in the header. Without `id` contents are numbered; without `count` it is a log."""

    id: int | None
    count: int | None
    size: int | None
