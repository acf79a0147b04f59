"""What the readers of every file form share: options, limits, tables and notes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError

MAX_ROWS = 10**8
SAMPLE_ROWS = 2000  # the header and the columns are judged by this many rows
BATCH_ROWS = 500  # larger batches are slower: they outlive the young garbage collections

Row = Sequence[object]


def option(name: str) -> str:
    """An option as both a sweep file and the command line spell it."""
    return f"'{name}' (--{name.replace('_', '-')})"


@dataclass(frozen=True)
class Options:
    """The user's choices. `read_library` describes them."""

    id: str | None = None
    count: str | None = None
    size: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    log: bool = False
    keep_totals: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}")
        if self.log and self.count is not None:
            raise InputError(
                f"{option('log')} counts one request a row, so it cannot go with "
                f"{option('count')} {self.count!r}; leave one of them out"
            )


@dataclass(frozen=True)
class Columns:
    """Positions in the header. Without `id` contents are numbered; without `count` it is a log."""

    id: int | None
    count: int | None
    size: int | None

    def __iter__(self) -> Iterator[int | None]:
        return iter((self.id, self.count, self.size))


class Batch(NamedTuple):
    """Consecutive rows of the chosen columns, numbered as a spreadsheet would show them."""

    rows: Sequence[int]
    ids: Row | None
    counts: Row | None
    sizes: Row | None


@dataclass
class Skipped:
    """The rows that were left out for one reason."""

    rows: int
    first_row: int
    example: str


@dataclass
class Notes:
    """What the user should know about a reading that succeeded."""

    skipped: dict[str, Skipped] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def skip(self, reason: str, first_row: int, example: str = "", rows: int = 1) -> None:
        self.skipped.setdefault(reason, Skipped(0, first_row, example)).rows += rows

    def lines(self) -> list[str]:
        """One line for each reason to skip, then the remarks."""
        return [_skip_line(*entry) for entry in self.skipped.items()] + self.remarks


def _skip_line(reason: str, skipped: Skipped) -> str:
    place = f"row {skipped.first_row}" + (f": {skipped.example}" if skipped.example else "")
    if skipped.rows == 1:
        return f"skipped 1 {reason.format(s='')} ({place})"
    return f"skipped {skipped.rows:,} {reason.format(s='s')} (the first is {place})"


@dataclass(frozen=True)
class Table:
    """A source with its header found. `batches` starts from the top each time it is called."""

    name: str
    form: str
    header: list[str]
    sample: list[Row]
    batches: Callable[[Columns, Notes], Iterator[Batch]]
    separator: str | None = None


def row_error(name: str, row: int, problem: str) -> InputError:
    return InputError(f"{name}, row {row}: {problem}")


def too_many_rows(name: str) -> InputError:
    return InputError(
        f"{name} has more than {MAX_ROWS:,} rows, the limit; count its requests by content first, "
        "and give that table"
    )
