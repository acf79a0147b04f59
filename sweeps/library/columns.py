"""Choose the id, count and size columns: as named, or where only one reading makes sense."""

import re
from dataclasses import dataclass
from functools import cached_property

from ..errors import InputError, listed, shown
from ..tables.cells import is_date, is_figure, is_missing, name_key, text
from ..tables.table import SAMPLE_ROWS, Notes, Table, option
from .choices import Choices, Columns
from .names import Role, role, words


@dataclass(frozen=True)
class _Column:
    """A column's name and its first rows."""

    position: int
    name: str
    cells: list[str]

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def numeric(self) -> bool:
        amounts = [v for v in self.values if is_figure(v) and not re.match(r"0\d", v)]  # not 007
        return 2 * len(amounts) > len(self.values)

    @cached_property
    def dated(self) -> bool:
        return 2 * sum(map(is_date, self.values)) > len(self.values)

    @cached_property
    def repeats(self) -> bool:
        return len(set(self.values)) < len(self.values)

    @cached_property
    def role(self) -> Role:
        # "Views" full of 1.2K, or empty, is still the count: better its error than a silent log.
        with_digits = sum(any(map(str.isdigit, value[:2])) for value in self.values)
        numeric = self.numeric or 2 * with_digits >= len(self.values)
        return Role.TIME if self.dated else role(self.name, numeric=numeric)


def choose_columns(table: Table, options: Choices, notes: Notes) -> Columns:
    """The columns to read. Sizes change the unit of `cache_size`, so they are never presumed."""
    columns = _profile(table)
    id_, count, size = (
        None if name is None else columns[table.find(name, key)]
        for key, name in (("id", options.id), ("count", options.count), ("size", options.size))
    )
    _refuse_shared(table, [id_, count, size])
    free = [column for column in columns if column not in (id_, count, size)]
    if count is None and not options.log:
        count = _count_by_name(table, free)
    free = [column for column in free if column is not count]
    if id_ is None:
        only = options.log and len(free) == 1
        id_ = free[0] if only else _find_id(table, free, is_log=count is None)
    free = [column for column in free if column is not id_]
    if count is None and not options.log:
        count = _count_by_elimination(table, free, id_, notes)
    if id_ is None and (count is None or any(not c.numeric and c.values for c in free)):
        raise _undecided(table, "id", [c for c in free if any(c.cells)] or columns)
    return Columns(*(None if c is None else c.position for c in (id_, count, size)))


def size_candidates(table: Table) -> list[str]:
    """The columns that look as if they hold sizes."""
    return [c.name for c in _profile(table) if c.role is Role.SIZE and c.numeric]


def _profile(table: Table) -> list[_Column]:
    return [
        _Column(at, name, [text(row[at]) if at < len(row) else "" for row in table.sample])
        for at, name in enumerate(table.header)
    ]


def _refuse_shared(table: Table, chosen: list[_Column | None]) -> None:
    for column in filter(None, chosen):
        if chosen.count(column) > 1:
            raise InputError(
                f"{table.name}: column {shown(column.name)} is named for more than one of id, "
                "count and size; give each its own column"
            )


def _count_by_name(table: Table, free: list[_Column]) -> _Column | None:
    for wanted in (Role.REQUESTS, Role.AMOUNT):
        found = [column for column in free if column.role is wanted]
        found = [column for column in found if column.values] or found
        if len(found) > 1:
            raise _undecided(table, "count", found)
        if found:
            return found[0]
    return None


def _count_by_elimination(
    table: Table, free: list[_Column], id_: _Column | None, notes: Notes
) -> _Column | None:
    """The one unexplained numeric column beside ids that do not repeat, or None for a log."""
    as_log = f"{option('log')} if each row is one request"
    found = [c for c in free if c.numeric and c.role in (Role.UNKNOWN, Role.TITLE)]
    if len(found) > 1 or (found and (id_ is None or id_.repeats)):
        raise _undecided(table, "count", found, f", or {as_log}")
    if found:
        notes.remarks.append(
            f"took column {_names(found)} for the counts; set {option('count')} to confirm it, "
            f"or {as_log}"
        )
        return found[0]
    if ignored := [c for c in free if c.numeric and c.role is Role.OTHER]:
        notes.remarks.append(
            f"counted one request a row, and not the numbers in {_names(ignored)}; set "
            f"{option('log')} to confirm it, or {option('count')} if a column holds counts"
        )
    return None


def _find_id(table: Table, free: list[_Column], *, is_log: bool) -> _Column | None:
    free = [column for column in free if any(column.cells)]
    keys = [c for c in free if c.role is Role.KEY]
    titles = [c for c in free if c.role is Role.TITLE]
    titles = [c for c in titles if not c.numeric] or titles
    rest = [
        c for c in free if c.role is Role.OTHER_KEY or (c.role is Role.UNKNOWN and not c.numeric)
    ]
    for serial in [c for c in keys if words(c.name) == ["id"] and not c.repeats]:
        # A bare "id" that never repeats may number the rows and not the contents.
        rivals = [c for c in keys + titles if c.repeats]
        if rivals and is_log:
            keys.remove(serial)
        elif rivals:
            raise _undecided(table, "id", [serial, *rivals])
    found = keys or titles or [c for c in rest if len(set(c.cells)) > 1] or rest
    if not found and not is_log:
        # Numbers of unknown meaning may be ids. That matters only if summing would merge rows.
        found = [c for c in free if c.role is Role.UNKNOWN]
        if any(c.repeats for c in found):
            raise _undecided(table, "id", found)
    if len(found) > 1 and not _interchangeable(found, named=bool(keys or titles)):
        raise _undecided(table, "id", found)
    return min(found, key=lambda column: name_key(column.name), default=None)


def _interchangeable(columns: list[_Column], *, named: bool) -> bool:
    """Whether the columns all name contents, and group the rows alike."""
    rows = set(zip(*(column.cells for column in columns), strict=True))
    whole = len(columns[0].cells) < SAMPLE_ROWS // 2  # else later rows could tell them apart
    return named and whole and all(len(set(column.cells)) == len(rows) for column in columns)


def _undecided(table: Table, key: str, candidates: list[_Column], more: str = "") -> InputError:
    what = "names the contents" if key == "id" else "counts the requests"
    return InputError(
        f"{table.name}: cannot tell which column {what}. The candidates: "
        f"{_names(candidates)}; set {option(key)} to the right one{more}"
    )


def _names(columns: list[_Column]) -> str:
    return listed(shown(column.name, 40) for column in columns)
