"""Keep the rows that have given values in given columns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import compress

from ..errors import InputError, listed, shown
from .cells import name_key, text
from .table import Batch, Notes, Table, Wanted, option

Conditions = dict[str, tuple[str, ...]]  # a row needs one of the values in each of the columns


def conditions_of(where: Mapping[str, object] | Iterable[str] | None) -> Conditions:
    """From a mapping of columns to a value or a list, or from texts such as "status=200"."""
    if isinstance(where, Mapping):
        lists = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in where.items()}
        return {str(column): tuple(map(text, values)) for column, values in lists.items()}
    found: Conditions = {}
    for condition in [where] if isinstance(where, str) else where or ():
        column, equals, value = map(str.strip, str(condition).partition("="))
        if not (column and equals):
            raise InputError(f"{option('where')} {shown(condition)}: write COLUMN=VALUE")
        found[column] = (*found.get(column, ()), text(value))
    return found


def filtered(table: Table, conditions: Conditions) -> Table:
    tests = {table.find(k, "where"): set(map(name_key, v)) for k, v in conditions.items()}

    def batches(wanted: Wanted, notes: Notes) -> Iterator[Batch]:
        kept, seen = 0, set()
        both = tuple(dict.fromkeys([*wanted.positions, *tests]))
        for rows, columns in table.batches(replace(wanted, positions=both), notes):
            passes = [[name_key(cell) in tests[at] for cell in columns[at]] for at in tests]
            keep = list(map(all, zip(*passes, strict=True)))
            if not (kept := kept + sum(keep)):
                seen.update(text(cell) for at in tests for cell in columns[at])
            chosen = {at: list(compress(columns[at], keep)) for at in wanted.positions}
            yield Batch(list(compress(rows, keep)), chosen)
        if not kept:
            raise InputError(
                f"{table.name}: no row passes {option('where')}; the values there are "
                + listed(map(shown, sorted(seen)))
            )

    return replace(table, batches=batches) if tests else table
