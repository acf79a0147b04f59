"""Choose the id, count and size columns: as named, or where only one reading makes sense."""

from dataclasses import dataclass

from ..errors import InputError, shown
from ..tables.cells import is_path, is_record, name_key
from ..tables.table import SAMPLE_ROWS, Notes, Table, option
from ..tables.words import words
from .advice import better_id, undecided, undecided_id, undecided_kind
from .choices import Choices
from .names import Role, is_plain_requests
from .profile import Column, names_of


@dataclass(frozen=True)
class Columns:
    """Positions in the header. Without `id` contents are numbered; without `count` it is a log."""

    id: int | None
    count: int | None
    size: int | None


def choose_columns(table: Table, columns: list[Column], choices: Choices, notes: Notes) -> Columns:
    """The columns to read. Sizes change the unit of `cache_size`, so they are never presumed."""
    id_, count, size = (
        None if name is None else columns[table.find(name, key)]
        for key, name in (("id", choices.id), ("count", choices.count), ("size", choices.size))
    )
    _refuse_shared(table, [id_, count, size])
    if "target" in table.aliases:  # a format made for requests
        id_ = id_ or columns[table.aliases["target"]]
    else:
        fixed = [table.find(name, "where") for name, v in choices.where.items() if len(v) == 1]
        free = [c for c in columns if c not in (id_, count, size)]
        free = [c for c in free if c.position not in fixed or c.role is not Role.UNKNOWN]
        id_, count = _find(table, free, id_, count, choices.log, notes)
    return Columns(*(None if c is None else c.position for c in (id_, count, size)))


def _find(
    table: Table,
    free: list[Column],
    id_: Column | None,
    count: Column | None,
    log: bool,
    notes: Notes,
) -> tuple[Column | None, Column | None]:
    if count is None and not log:
        count = _count_by_name(table, free, notes)
    free = [column for column in free if column is not count]
    if id_ is None:
        only = log and len(free) == 1
        id_ = free[0] if only else _find_id(table, free, is_log=count is None)
        if id_ and id_.role not in (Role.KEY, Role.TITLE) and len(table.header) > 1:
            _check_guess(table, id_, free, count is None, log, notes)
    free = [column for column in free if column is not id_]
    if count is None and not log:
        count = _count_by_elimination(table, free, id_, notes)
    if id_ is None and (count is None or any(not c.numeric and c.values for c in free)):
        raise undecided_id(table, [c for c in free if any(c.cells)] or free, is_log=count is None)
    return id_, count


def _refuse_shared(table: Table, chosen: list[Column | None]) -> None:
    for column in filter(None, chosen):
        if chosen.count(column) > 1:
            raise InputError(
                f"{table.name}: column {shown(column.name)} is named for more than one of id, "
                "count and size; give each its own column"
            )


def _count_by_name(table: Table, free: list[Column], notes: Notes) -> Column | None:
    for wanted in (Role.REQUESTS, Role.AMOUNT):
        found = [column for column in free if column.role is wanted]
        found = [column for column in found if column.values] or found
        best = [column for column in found if is_plain_requests(column.name)] or found
        if len(best) > 1:
            raise undecided(table, "count", found)
        if len(found) > 1 or (best and "per" in words(best[0].name)):
            notes.remarks.append(_took(best[0], "counts", "count"))
        if best:
            return best[0]
    return None


def _count_by_elimination(
    table: Table, free: list[Column], id_: Column | None, notes: Notes
) -> Column | None:
    """The one unexplained numeric column beside ids that do not repeat, or None for a log."""
    found = [c for c in free if c.numeric and c.role in (Role.UNKNOWN, Role.TITLE)]
    found = [c for c in found if set(c.values) != {"0"}]
    ignored = [c for c in free if c.numeric and c.role is Role.OTHER]
    if found and id_ and _is_trace(id_, found, free):
        found, ignored = [], found + ignored
    if len(found) > 1 or (found and (id_ is None or id_.repeats or id_.variety == 0)):
        raise undecided_kind(table, id_, found, free)
    if found:
        as_log = f", or {option('log')} if each row is one request"
        notes.remarks.append(_took(found[0], "counts", "count") + as_log)
        return found[0]
    if ignored and id_:
        notes.remarks.append(
            f"counted one request a row, and not the numbers in {names_of(ignored)}; set "
            f"{option('log')} to confirm it, or {option('count')} if a column holds counts"
        )
    return None


def _is_trace(id_: Column, numbers: list[Column], free: list[Column]) -> bool:
    """Whether ids recur beside a time and numbers that stay with them, as in `time id size`."""
    timed = any(c.role is Role.TIME for c in free)
    rest = numbers[1:] if numbers[0].position == 0 and numbers[0].rising else numbers
    recur = id_.recurs and len(id_.values) - id_.variety >= 3
    steady = all(c.follows(id_) for c in rest)
    return recur and steady and (timed or 0 < len(rest) < len(numbers))


def _find_id(table: Table, free: list[Column], *, is_log: bool) -> Column | None:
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
            raise undecided(table, "id", [serial, *rivals])
    varied = [c for c in rest if len(set(c.cells)) > 1]
    found = keys or titles or [c for c in varied if c.mostly(is_path)] or varied or rest
    if not found and not is_log:
        # Numbers of unknown meaning may be ids. That matters only if summing would merge rows.
        found = [c for c in free if c.role is Role.UNKNOWN]
        if any(c.repeats for c in found):
            raise undecided(table, "id", found)
    if len(found) > 1 and not _interchangeable(found, named=bool(keys or titles)):
        raise undecided_id(table, found, is_log=is_log)
    return min(found, key=lambda column: name_key(column.name), default=None)


def _interchangeable(columns: list[Column], *, named: bool) -> bool:
    """Whether the columns all name contents, and group the rows alike."""
    rows = set(zip(*(column.cells for column in columns), strict=True))
    whole = len(columns[0].cells) < SAMPLE_ROWS // 2  # else later rows could tell them apart
    return named and whole and all(len(set(column.cells)) == len(rows) for column in columns)


def _check_guess(
    table: Table, id_: Column, free: list[Column], uncounted: bool, log: bool, notes: Notes
) -> None:
    """An id that was found only as the one column of text may be a part of a line, or a flag."""
    if id_.nameless and id_.mostly(is_record):
        raise InputError(
            f"{table.name}: the layout is not understood, since column {names_of([id_])} holds "
            f"several fields, as in {shown(id_.values[0])}; set {option('separator')} to what "
            f"parts them, or {option('id')} to this column if these are the ids"
        )
    flag_like = uncounted and id_.variety <= 16 and 2 * id_.variety < len(id_.values)
    if flag_like and (better := better_id(id_, free, 2 if id_.variety <= 3 else 10)):
        if log or not better.numeric:
            raise undecided_id(table, [id_, better], is_log=True)
        numbers = [c for c in free if c.numeric and c.role is Role.UNKNOWN]
        raise undecided_kind(table, None, numbers or [better], free)
    notes.remarks.append(_took(id_, "ids", "id"))


def _took(column: Column, what: str, key: str) -> str:
    return f"took column {names_of([column])} for the {what}; set {option(key)} to confirm it"
