"""Text in a fixed layout: the access logs of servers and proxies, and counted lines.

Each column has its own pattern, so only the wanted ones cost time, and a line that is cut short
still gives the columns before the cut.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from .arrays import Cells, ahead, as_list, chosen, lines_of, narrowed, pc
from .cells import is_figure, is_record
from .table import Batch, Notes, Table, Wanted, sampled_table
from .text import Text


@dataclass(frozen=True)
class Layout:
    """A column's value is the group `v` of the first of its patterns that matches."""

    name: str
    columns: dict[str, list[str]]
    aliases: dict[str, str] = field(default_factory=dict)


def _field(position: int, separator: str = " ") -> list[str]:
    if separator == "\t":
        return [rf"^(?:[^\t]*\t){{{position}}}(?P<v>[^\t\n]*)"]
    before = rf'^\s*(?:(?:"[^"]*"|[^\s"]\S*)\s+){{{position}}}'
    return [rf'{before}(?P<v>[^\s"]\S*)', rf'{before}"(?P<v>[^"]*)']


_QUOTED = r'(?:[^"\\\n]|\\.)*'
_METHOD = r'^[^"]*"[A-Z][A-Z_-]* +'
_PROTOCOL = r"(?: H(?:T(?:T(?:P(?:/[\d.]*)?)?)?)?)?"  # or what a cut has left of it
_AFTER_REQUEST = [rf'^[^"]*"{_QUOTED}" +', r'^.*? HTTP/[\d.]+" +']
_COMMON = Layout(
    "access log in the Common or Combined format",
    {
        "host": _field(0),
        "user": [r"^[^\[]* (?P<v>\S+) \["],
        "time": [r'^[^"]* \[(?P<v>\d[^\]]*)\]'],
        "method": [r'^[^"]*"(?P<v>[A-Z][A-Z_-]*) '],
        "target": [
            rf"{_METHOD}(?P<v>[^ \n]+) HTTP/",  # nearly always, and four times as fast
            rf'{_METHOD}(?P<v>(?:[^"\\\n]|\\.)+?){_PROTOCOL}\s*(?:"|$)',
        ],
        "path": [rf'{_METHOD}(?P<v>(?:[^"?\\\n]|\\.)+?)(?:\?|{_PROTOCOL}\s*(?:"|$))'],
        "status": [rf"{start}(?P<v>\d+)" for start in _AFTER_REQUEST],
        "bytes": [rf"{start}\S+ (?P<v>\d+)" for start in _AFTER_REQUEST],
        "referrer": [rf'{_AFTER_REQUEST[0]}\S+ \S+ "(?P<v>{_QUOTED})'],
        "agent": [rf'{_AFTER_REQUEST[0]}\S+ \S+ "{_QUOTED}" "(?P<v>{_QUOTED})'],
    },
    {"url": "target"},
)
_SQUID = Layout(
    "Squid access log",
    {
        "time": _field(0),
        "elapsed": _field(1),
        "host": _field(2),
        "result": [r"^\s*(?:\S+ +){3}(?P<v>[^ /]+)"],
        "status": [r"^\s*(?:\S+ +){3}[^ /]+/(?P<v>\d+)"],
        "bytes": _field(4),
        "method": _field(5),
        "target": [r"^\s*[\d.]+ +(?:\S+ +){5}(?P<v>\S+)"],
        "user": _field(7),
        "peer": _field(8),
        "type": _field(9),
    },
    {"url": "target"},
)
_COUNT_FIRST = Layout(
    "counted lines", {"count": [r"^\s*(?P<v>\S+)"], "item": [r"^\s*\S+ (?P<v>.*)"]}
)
_COUNT_LAST = Layout(
    "names, each with a number",
    {"item": [r"^(?P<v>.*) \S+\s*$"], "value": [r"(?P<v>\S+)\s*$"]},
)
_SIGNS = [
    (_COMMON, r'[^"\t]+ \[\d[^\]"]*:\d\d[^\]"]*\](?: [^"\t]*)? "[A-Z-]'),
    (_SQUID, r"\s*\d{9,}\.\d+ +-?\d+ \S+ [A-Z_]+/\d+ +\d+ \S+ \S"),
]
_FIELDS = re.compile(r"#Fields:?\s+(.*\S)", re.IGNORECASE)
_W3C_ALIASES = {
    "target": ("cs-uri-stem", "cs-uri", "cs-url", "c-uri", "cs-uri-path"),
    "status": ("sc-status",),
    "method": ("cs-method",),
    "bytes": ("sc-bytes",),
}
_URL = "url"  # W3C logs keep the query apart, and this column joins it to the target again


def log_table(file: Text, lines: list[str]) -> Table | None:
    """The table, if the first lines show one of the layouts."""
    data = [line for line in lines if not line.startswith("#")]
    comments = lines[: lines.index(data[0])] if data else lines
    fields = next(filter(None, map(_FIELDS.match, comments)), None)
    if fields and not re.search("[,;]", fields[1]):
        return _table(file, _w3c(fields[1], data), data)
    for layout, sign in _SIGNS:
        if 2 * sum(bool(re.match(sign, line)) for line in data) > len(data):
            return _table(file, layout)
    return _table(file, _COUNT_FIRST) if _is_from_uniq(lines) else None


def counted_table(file: Text, lines: list[str]) -> Table | None:
    """For lines such as "Main page 19", whose names hold spaces. Each must occur once."""
    rows = [line.split() for line in lines]
    if len(rows) < 2 or len(set(lines)) < len(lines) or min(map(len, rows)) < 2:
        return None
    if 2 * sum(is_record(line.strip()) for line in lines) > len(lines):
        return None
    for layout, at in [(_COUNT_LAST, -1), (_COUNT_FIRST, 0)]:
        if all(is_figure(row[at]) for row in rows):
            return _table(file, layout)
    return None


def _is_from_uniq(lines: list[str]) -> bool:
    """`uniq -c` pads its counts to 7 characters, or on BSD to 4."""
    found = [re.match(r"( *\d+)(?: (.*))?$", line) for line in lines]
    if not all(found) or not any(line.startswith(" ") for line in lines):
        return False
    counts, rests = zip(*(match.groups("") for match in found if match), strict=True)
    aligned = any(all(count == count.strip().rjust(n) for count in counts) for n in (7, 4))
    more_columns = all(re.search(r"^ |\S +[\d.]+$", rest) for rest in rests)
    return aligned and any(rests) and not more_columns


def _w3c(fields: str, data: list[str]) -> Layout:
    separator = "\t" if any("\t" in line for line in data[:10]) else " "
    columns = {name: _field(at, separator) for at, name in enumerate(fields.split())}
    aliases = {
        alias: name
        for alias, names in _W3C_ALIASES.items()
        for name in reversed(names)
        if name in columns
    }
    if {"cs-uri-stem", "cs-uri-query"} <= columns.keys():
        columns[_URL] = []
    return Layout("W3C extended log", columns, aliases)


def _table(file: Text, layout: Layout, w3c_data: list[str] | None = None) -> Table:
    header = list(layout.columns)

    def batches(wanted: Wanted, _: Notes) -> Iterator[Batch]:
        def split(part: tuple[Layout, int, Cells]) -> Batch:
            current, start, lines = part
            rows, lines = _without_comments(start, lines)
            return Batch(rows, {at: _column(current, header[at], lines) for at in wanted.positions})

        for _part, batch in ahead(split, _parts(file, layout, w3c_data)):
            yield batch

    aliases = {name: at for at, name in enumerate(header)}
    aliases |= {alias: aliases[name] for alias, name in layout.aliases.items()}
    return sampled_table(str(file.path), file.form(layout.name), header, batches, aliases)


def _parts(
    file: Text, layout: Layout, w3c_data: list[str] | None
) -> Iterator[tuple[Layout, int, Cells]]:
    """Lines with their layout and first row's number. A W3C log may change its fields midway."""
    number = 1
    for piece in file.pieces():
        changes = w3c_data is not None and b"#" in piece
        for part in filter(None, re.split(rb"(?im)^(?=#Fields)", piece) if changes else [piece]):
            lines = lines_of(part)
            if w3c_data is not None and (fields := _FIELDS.match(lines[0].as_py())):
                layout = _w3c(fields[1], w3c_data)
            yield layout, number, lines
            number += len(lines)


def _without_comments(start: int, lines: Cells) -> tuple[Cells, Cells]:
    rows = range(start, start + len(lines))
    if pc.min(lines).as_py()[0] > "#":  # blanks and control characters sort lower still
        return rows, lines
    keep = ~np.array(as_list(pc.match_substring_regex(lines, r"^(#|[\s\x00]*$)")))
    return np.flatnonzero(keep) + start, chosen(lines, keep)


def _column(layout: Layout, name: str, lines: Cells) -> Cells:
    if name == _URL and not layout.columns.get(name):
        stems, queries = (_extract(layout, f"cs-uri-{part}", lines) for part in ("stem", "query"))
        joined = pc.binary_join_element_wise(stems, queries, "?")
        return pc.coalesce(pc.replace_substring_regex(joined, r"\?-?$", ""), stems)
    return narrowed(_extract(layout, name, lines))


def _extract(layout: Layout, name: str, lines: Cells) -> Cells:
    values = pa.nulls(len(lines), pa.string())
    for pattern in layout.columns.get(name, []):
        if values.null_count == len(lines):
            values = pc.extract_regex(lines, pattern).flatten()[0]
        elif values.null_count:
            missing = values.is_null()
            found = pc.extract_regex(lines.filter(missing), pattern).flatten()[0]
            values = pc.replace_with_mask(values, missing, found)
    return values
