"""Text whose fields are parted by a separator.

Arrow splits the pieces in which every row is regular. The standard library splits the others and
the two ends of the file, because it hands over every row with its true number of fields.
"""

import csv
import re
import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.csv

from ..errors import InputError
from .arrays import Cells, ahead, lines_of, narrowed, pc
from .cells import filled, is_figure, text
from .separators import NO_SEPARATOR, csv_rows, quotes_spaces, spaced_rows
from .sheet import Shape, sheet_table
from .table import BATCH_ROWS, SEPARATORS, Notes, Options, Row, Table
from .text import Text, split_lines

Split = dict[int, Cells]


class QuoteError(InputError):
    """The quotation marks do not follow the rules of CSV."""


def delimited_table(
    file: Text, lines: list[str], separator: str, quotes: bool, options: Options, notes: Notes
) -> Table:
    """Without `quotes`, quotation marks are ordinary characters. `lines` are the first ones."""
    splitter = _Splitter(file, separator, quotes and separator != "::", options)
    if separator == " ":
        splitter = _spaced(file, lines, quotes and quotes_spaces(lines), options, notes)
    word = next((word for word, mark in SEPARATORS.items() if mark == separator), repr(separator))
    form = file.form(f"{word}-separated text" if separator else "one-column text")
    return sheet_table(str(file.path), form, splitter.blocks, options, notes, separator)


def _spaced(
    file: Text, lines: list[str], quotes: bool, options: Options, notes: Notes
) -> "_Splitter":
    widths = [len(row) for row in spaced_rows(lines, quotes)] or [1]
    ragged = options.separator is not None and len(set(widths[1:])) > 1
    if ragged:
        notes.remarks.append(
            f"its rows have {min(widths)} to {max(widths)} fields, which are numbered from the left"
        )
    width = max(widths) if ragged else statistics.mode(widths)
    return _Splitter(file, " ", quotes, options, width, ragged)


@dataclass(frozen=True)
class _Splitter:
    file: Text
    separator: str
    quotes: bool
    options: Options
    width: int = 0  # of space-separated rows
    ragged: bool = False

    @property
    def mark(self) -> str:
        return self.separator if len(self.separator) == 1 else NO_SEPARATOR

    def blocks(self, shape: Shape | None) -> Iterator[list[Row] | Split]:
        """Every row: in lists, or if the table's shape is known, also as its wanted columns."""
        pieces = _tail_apart(self._pieces())
        splits = (
            ahead(partial(self._split, shape), pieces) if shape else ((p, None) for p in pieces)
        )
        number = 0
        for (piece, _), split in splits:
            if shape and split and number > shape.above + BATCH_ROWS:
                number += len(split[shape.positions[0]])
                yield split
                continue
            for rows in self._rows(piece, (later for (later, _), _ in splits), number):
                number += len(rows)
                yield rows

    def _pieces(self) -> Iterator[bytes]:
        alias = {"::": b"::", " ": b"\t"}.get(self.separator)
        for piece in self.file.pieces():
            yield piece.replace(alias, self.mark.encode()) if alias else piece

    def _rows(self, piece: bytes, later: Iterator[bytes], number: int) -> Iterator[list[Row]]:
        waiting = deque(split_lines(piece))

        def lines() -> Iterator[str]:
            """A quoted value may run on into the next piece."""
            while waiting or waiting.extend(split_lines(next(later, b""))) or waiting:
                yield waiting.popleft()

        reader = csv_rows(lines(), self.mark, self.quotes, strict=True)
        reader = map(self._at_spaces, lines()) if self.separator == " " else reader
        while waiting:
            rows: list[Row] = []
            try:
                while waiting and len(rows) < BATCH_ROWS:
                    rows.append(next(reader))
            except csv.Error as error:
                raise QuoteError(
                    f"{self.file.path}, row {number + len(rows) + 1}: a quoted value does not end "
                    f'where it should ({error}); close its quotes, and write any " inside it as ""'
                ) from None
            number += len(rows)
            yield rows

    def _at_spaces(self, line: str) -> list[str]:
        """Two spaces are padding, unless the row needs an empty field between them."""
        if line.startswith("# "):
            names = line.split()[1:]
            fits = len(names) == self.width and not any(map(is_figure, names))
            return names if fits and any(map(self.options.is_familiar, names)) else [line]
        if self.quotes and '"' in line:
            cells = next(csv_rows([line.strip()], " ", True, strict=True))
        elif len(cells := line[:-1].split(" ")) != self.width or self.ragged:
            cells = [cell for cell in cells if cell]
        return [*cells, *[""] * self.width][: self.width] if self.ragged else cells

    def _split(self, shape: Shape, marked: tuple[bytes, bool]) -> Split | None:
        """The wanted columns, or None if a row may need a closer look."""
        piece, is_tail = marked
        quoted = self.quotes and b'"' in piece
        if is_tail or self.ragged or (quoted and not self._is_well_quoted(piece)):
            return None
        if self.separator == " " and b"#" in piece and re.search(rb"(?m)^# ", piece):
            return None
        columns = _read_csv(piece, self.mark, quoted, shape)
        if columns is None:
            return None
        split = {at: narrowed(cells) for at, cells in columns.items()}
        at = shape.positions[0]
        numbers = pa.types.is_integer(split[at].type)
        name = text(shape.header[at]) if shape.header else ""
        if (not numbers and self._has_blank_row(piece, columns[at])) or (
            shape.header and (not numbers or name.isdecimal()) and _holds(columns[at], name)
        ):
            return None
        return split

    def _is_well_quoted(self, piece: bytes) -> bool:
        """Arrow lets faults pass, and takes a quotation mark after a space for text."""
        mark = f"\\x{ord(self.mark):02x}"
        inside = r'[^"\n]' if self.separator == " " else '[^"]'
        field = rf'("({inside}|"")*"| *([^ "\n{mark}][^\n{mark}]*)?)'
        return _matches(piece, rf"\A({field}[\n{mark}])*\z")

    def _has_blank_row(self, piece: bytes, cells: Cells) -> bool:
        blank = rf'(\A|\n)[ "\x{ord(self.mark):02x}]*\n'
        return pc.min(pc.binary_length(cells)).as_py() == 0 and _matches(piece, blank)


def _read_csv(piece: bytes, mark: str, quoted: bool, shape: Shape) -> Split | None:
    names = [str(at) for at in range(shape.width)]
    wanted = {names[at]: pa.string() for at in shape.positions}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(piece),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(piece), column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=mark, quote_char=quoted and '"', ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=wanted, include_columns=list(wanted)
            ),
        )
    except pa.ArrowInvalid:  # a row of another width
        return None
    return {at: table[names[at]].combine_chunks() for at in shape.positions}


def _matches(piece: bytes, pattern: str) -> bool:
    return pc.match_substring_regex(lines_of(piece, whole=True), pattern)[0].as_py()


def _holds(cells: Cells, name: str) -> bool:
    """Whether a cell is the column's name, as where files were joined with their headers."""
    alike = cells.filter(pc.ends_with(cells, name))
    return any(filled([cell]) == filled([name]) for cell in alike.unique().to_pylist())


def _tail_apart(pieces: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each piece, and whether it is the end of the file, where a footer may stand."""
    held: deque[bytes] = deque()
    for piece in pieces:
        held.append(piece)
        if len(held) > 2:
            yield held.popleft(), False
    rest = b"".join(held)
    body, *tail = rest.rsplit(b"\n", 2 * BATCH_ROWS)
    cut = len(body) + 1 if len(tail) == 2 * BATCH_ROWS else 0
    yield from ((part, last) for part, last in [(rest[:cut], False), (rest[cut:], True)] if part)
