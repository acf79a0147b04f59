"""Refuse or point out a reading that makes no sense as demand."""

import numpy as np

from ..errors import InputError, shown
from ..tables.table import Notes, Table, option
from .advice import better_id
from .columns import Columns
from .profile import Column, names_of
from .tally import Sums

_FEW_IDS, _MANY_ROWS = 16, 100


def check_sense(
    table: Table, profile: list[Column], columns: Columns, log: bool, sums: Sums, notes: Notes
) -> None:
    if columns.id is None:
        remark = "found no id column, so the contents are numbered in order of rows"
        if len(profile) == 1 and profile[0].repeats:
            remark += f"; if the numbers are ids and not counts, set only {option('log')}"
        notes.remarks.append(remark)
        return
    id_ = profile[columns.id]
    if columns.count is None:
        _check_log(table, id_, log or "target" in table.aliases, sums, notes)
    others = [column for column in profile if column.position not in vars(columns).values()]
    few = len(sums.ids) <= _FEW_IDS and sums.rows >= _MANY_ROWS and "target" not in table.aliases
    if few and (better := better_id(id_, others, 10)):
        notes.remarks.append(
            f"column {names_of([id_])} has only {len(sums.ids)} different ids in {sums.rows:,} "
            f"rows, so it may not name the contents; if {names_of([better])} does, set "
            f"{option('id')} to it"
        )


def _check_log(table: Table, id_: Column, sure: bool, sums: Sums, notes: Notes) -> None:
    """A table that has lost its counts looks like a log in which all contents are equal."""
    requests, column = sums.records["requests"], names_of([id_])
    way_out = f"set {option('count')} or {option('id')}"
    if requests.max() == 1 and not sure:
        raise InputError(
            f"{table.name} has no column of counts, and no id in column {column} occurs "
            f"twice, as it would in a request log. Its columns are {shown(table.header, 200)}; "
            f"{way_out}, or {option('log')} if each row is one request"
        )
    if len(requests) > 0.9 * requests.sum():
        queries = "path" in table.aliases and id_.mostly(lambda value: "?" in value)
        way_out = f"{option('id')} path would leave out the queries" if queries else way_out
        notes.remarks.append(
            f"nearly every id in column {column} occurs only once ({len(requests):,} ids in "
            f"{requests.sum():,.0f} requests, such as {shown(sums.ids[0], 60)}), which shows no "
            f"popularity; if these are not the contents, {way_out}"
        )
    elif not sure and requests.max() == np.median(requests):
        notes.remarks.append(
            f"read as a request log, though the ids in column {column} are about equally "
            f"frequent; if it is not one, {way_out}"
        )


def check_line_breaks(separator: str, sums: Sums, notes: Notes) -> None:
    """Two stray quotation marks make one valid id of all the rows between them."""
    for at, name in enumerate(sums.ids):
        if "\n" in name and separator in name:
            notes.remarks.append(
                f"the id {shown(name, 60)} (row {sums.records['first_row'][at]}) holds a line "
                "break; if it is several rows, mend the quotation mark at its start"
            )
            return
