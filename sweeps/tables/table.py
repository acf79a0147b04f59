"""What the readers of every file form share: options, limits, tables and notes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError, listed, shown, suggestion
from .cells import name_key
from .words import says_total

MAX_ROWS = 10**8
SAMPLE_ROWS = 2000  # the header and the columns are judged by this many rows
BATCH_ROWS = 500  # larger batches are slower: they outlive the young garbage collections

Row = Sequence[object]


def option(name: str) -> str:
    """An option as both a sweep file and the command line spell it."""
    return f"'{name}' (--{name.replace('_', '-')})"


@dataclass(frozen=True)
class Options:
    """The user's choices about a file, and what the caller knows of its subject."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    named: tuple[str, ...] = ()  # columns that the user asked for, which give the header away
    is_familiar: Callable[[str], bool] = lambda _: False  # as a column's name
    is_total: Callable[[str], bool] = says_total  # as a row's label

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}")


@dataclass(frozen=True)
class Wanted:
    """The columns to read, by position in the header."""

    positions: tuple[int, ...]
    amounts: int | None = None  # the one with a number in every row, which tells footers apart
    keep_totals: bool = False


class Batch(NamedTuple):
    """Consecutive rows of the wanted columns, numbered as a spreadsheet would show them."""

    rows: Sequence[int]
    columns: Mapping[int, Row]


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
    batches: Callable[[Wanted, Notes], Iterator[Batch]]
    separator: str | None = None

    def find(self, name: str, key: str) -> int:
        """The position of the column of that name, or failing that, of that number from 1."""
        places = range(len(self.header))
        matches = [at for at in places if self.header[at] == name] or [
            at for at in places if name_key(self.header[at]) == name_key(name)
        ]
        if len(matches) > 1:
            raise InputError(
                f"{self.name}: columns {listed(at + 1 for at in matches)} are all named "
                f"{shown(name)}; set {option(key)} to the number of one"
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(places):
            return int(name) - 1
        nearest = suggestion(name, self.header)
        raise InputError(
            f"{self.name}: there is no column {shown(name)} for {option(key)}; the columns are "
            + listed(shown(column, 40) for column in self.header)
            + (f"; {nearest}" if nearest.endswith("?") else "")
        )


def row_error(name: str, row: int, problem: str) -> InputError:
    return InputError(f"{name}, row {row}: {problem}")


def too_many_rows(name: str) -> InputError:
    return InputError(
        f"{name} has more than {MAX_ROWS:,} rows, the limit; count its requests by content first, "
        "and give that table"
    )
