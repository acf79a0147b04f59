"""Recognise what stands at the ends of a table without being part of it."""

import re
from collections.abc import Callable, Sequence

from .cells import filled, is_figure, is_missing, text
from .table import Row, Wanted

MAX_FOOTER_ROWS = 50

Test = Callable[[str], bool]

_WORDS = (
    r"(data )?sources?|notes?|exported|generated|created|printed|updated|downloaded|report"
    r"|average|mean|median|max(imum)?|min(imum)?|count|rows|records|date|quelle|stand|fuente"
)
_LABEL = re.compile(rf"({_WORDS})( \w+)? ?:?", re.IGNORECASE)
_LINE = re.compile(rf"# |©|```|\(?\d+ (rows?|records?)\b|({_WORDS})( \w+)? ?:", re.IGNORECASE)


def footer_start(
    numbers: Sequence[int], rows: list[Row], wanted: Wanted, width: int, is_total: Test
) -> int:
    """Where the footer begins among the last rows, none of which is blank."""
    tail = range(max(1, len(rows) - MAX_FOOTER_ROWS), len(rows))
    breaks = [
        at for at in tail if numbers[at] > numbers[at - 1] + 1 or is_total(filled(rows[at - 1])[0])
    ]
    # Where blank rows part all the data, as doubled line ends do, they set nothing apart.
    apart_from = breaks[0] if 0 < len(breaks) <= min(3, len(tail) - 1) else len(rows)
    lone = [len(filled(row)) == 1 for row in rows]
    lone_is_odd = lone == sorted(lone) and not all(lone)  # such rows occur only at the end
    for at in reversed(tail):
        apart = at >= apart_from
        if wanted.amounts is None:
            footer = (lone_is_odd and lone[at]) or _ends_log(rows[at], apart, is_total)
        else:
            footer = _ends_counts(rows[at], wanted.amounts, width, apart)
        if not footer:
            return at + 1
    return min(tail.start, len(rows))


def _ends_log(row: Row, apart: bool, is_total: Test) -> bool:
    lead = filled(row)[0]
    return is_total(lead) or bool(_LINE.match(lead) or (apart and _LABEL.fullmatch(lead)))


def _ends_counts(row: Row, position: int, width: int, apart: bool) -> bool:
    """A row that could be a content needs more proof: a label, and a colon or a break above."""
    lead = filled(row)[0]
    count = text(row[position]) if position < len(row) else ""
    if is_figure(count) and len(row) <= width:
        return bool(_LABEL.fullmatch(lead)) and (apart or lead.endswith(":"))
    short = is_missing(count) and len(row) < width
    return short or apart or bool(_LINE.match(lead) or _LABEL.fullmatch(lead))


def is_side_total(at: int, rows: list[Row], wanted: Wanted, is_total: Test) -> bool:
    """Whether the row is like "Total, 3 pages, 15", with its label outside the id column.

    It must be the only one, because in a breakdown "Total" can stand beside every content.
    """
    if wanted.amounts is None or len(rows) < 3 or not filled(rows[at]):
        return False
    side, label = next((n, text(cell)) for n, cell in enumerate(rows[at]) if text(cell))
    if side in wanted.positions or not is_total(label):
        return False
    return sum(side < len(row) and text(row[side]) == label for row in rows) == 1
