"""Keep the rows that have given values in given columns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from ..errors import InputError, listed, shown
from .arrays import distinct
from .cells import text
from .table import Batch, NoRowsError, Notes, Table, Wanted, gathered, option

Where = Mapping[str, object] | Iterable[str] | None
Conditions = dict[str, tuple[str, ...]]  # a row needs one of the values in each of the columns

_EXAMPLES = 12


def conditions_of(where: Where) -> Conditions:
    """From a mapping of columns to a value or a list, or from texts such as "status=200"."""
    if isinstance(where, Mapping):
        lists = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in where.items()}
        return {str(column): tuple(map(text, values)) for column, values in lists.items()}
    found: Conditions = {}
    for condition in where if isinstance(where, list | tuple) else [where] if where else []:
        column, equals, value = map(str.strip, str(condition).partition("="))
        if not (column and equals):
            raise InputError(
                f"{option('where')} {shown(condition)}: write COLUMN=VALUE, as in status=200"
            )
        found[column] = (*found.get(column, ()), text(value))
    return found


def filtered(table: Table, conditions: Conditions) -> Table:
    """The table with only the rows that pass, in long batches."""
    tests = [(table.find(k, "where"), set(map(_key, v))) for k, v in conditions.items()]

    def batches(wanted: Wanted, notes: Notes) -> Iterator[Batch]:
        both = tuple(dict.fromkeys([*wanted.positions, *(at for at, _ in tests)]))
        source = gathered(table.batches(replace(wanted, positions=both), notes))
        return _passing(table, source, tests, notes) if tests else source

    return replace(table, batches=batches)


def _passing(
    table: Table, batches: Iterator[Batch], tests: list[tuple[int, set[str]]], notes: Notes
) -> Iterator[Batch]:
    seen: dict[int, dict[str, None]] = {at: {} for at, _ in tests}
    passed = False
    for batch in batches:
        keep = np.ones(len(batch.rows), bool)
        for at, allowed in tests:
            values, places = distinct(batch.columns[at])
            keep &= np.array([_key(value) in allowed for value in values], bool)[places]
            if len(seen[at]) < _EXAMPLES:
                seen[at] |= dict.fromkeys(map(text, values[:1000]))
        if not keep.all():
            first = batch.rows[int(keep.argmin())]
            notes.skip("row{s} that 'where' leaves out", first, rows=int((~keep).sum()))
        passed |= bool(keep.any())
        yield batch.only(keep)
    if not passed:
        found = (
            f"column {shown(table.header[at])} has {listed(map(shown, islice(values, _EXAMPLES)))}"
            for at, values in seen.items()
        )
        raise NoRowsError(f"{table.name}: no row passes {option('where')}; {'; '.join(found)}")


def _key(cell: object) -> str:
    """Case and spacing do not count, and a spreadsheet's 200.0 is 200."""
    word = "".join(text(cell).casefold().split())
    return word.removesuffix(".0") if word[:-2].isdecimal() else word
