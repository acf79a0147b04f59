"""CSV and TSV files.

The standard library splits them, because it hands over every row with its true number of fields.
pandas, told to read some columns only, drops surplus fields and so would read 1,234 as 1.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ..errors import InputError
from .encoding import find_encoding, open_text
from .sheet import sheet_table
from .table import SAMPLE_ROWS, Notes, Options, Row, Table

# In a tie the earlier wins: commas are the likeliest to be part of the values.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_NO_SEPARATOR = "\x1f"


class QuoteError(InputError):
    """The quotation marks do not follow the rules of CSV."""


def text_table(path: Path, options: Options, notes: Notes, *, quotes: bool = True) -> Table:
    """The table in a text file. Without `quotes`, quotation marks are ordinary characters."""
    encoding = find_encoding(path, options.encoding, notes)
    with open_text(path, encoding) as file:
        separator = _find_separator(list(islice(filter(str.strip, file), SAMPLE_ROWS)), quotes)

    def rows() -> Iterator[Row]:
        with open_text(path, encoding) as file:
            reader = _reader(file, separator or _NO_SEPARATOR, quotes, strict=True)
            try:
                yield from reader
            except csv.Error as error:
                raise _quote_error(path, encoding, separator, quotes, error) from None

    layout = f"{_SEPARATORS[separator]}-separated" if separator else "one-column"
    form = f"{layout} text, {encoding.removesuffix('-sig')}"
    return sheet_table(str(path), form, rows, options, notes, separator)


def _reader(
    lines: Iterable[str], separator: str, quotes: bool, *, strict: bool
) -> Iterator[list[str]]:
    quoting = csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    return csv.reader(
        lines, delimiter=separator, quoting=quoting, skipinitialspace=True, strict=strict
    )


def _quote_error(
    path: Path, encoding: str, separator: str | None, quotes: bool, error: csv.Error
) -> QuoteError:
    """Read again to count the rows, which would slow every good file down."""
    good = 0
    with open_text(path, encoding) as file, suppress(csv.Error):
        for _ in _reader(file, separator or _NO_SEPARATOR, quotes, strict=True):
            good += 1
    return QuoteError(
        f"{path}, row {good + 1}: a quoted value does not end where it should ({error}); close "
        'its quotes, and write any " inside it as ""'
    )


def _find_separator(lines: list[str], quotes: bool) -> str | None:
    """The separator that gives the most rows one width, or None for a single column."""
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0])):
        return declared[1]
    agreement = {separator: _agreement(lines, separator, quotes) for separator in _SEPARATORS}
    best = max(agreement, key=agreement.__getitem__)
    return best if agreement[best] else None


def _agreement(lines: list[str], separator: str, quotes: bool) -> int:
    widths = []
    with suppress(csv.Error):  # the reading proper reports it
        for row in _reader(lines, separator, quotes, strict=False):
            widths.append(len(row))
    split = [width for width in widths if width > 1]
    if not split:
        return 0
    usual, rows = Counter(split).most_common(1)[0]
    start, end = widths.index(usual), len(widths) - widths[::-1].index(usual)
    # A list of titles has a comma here and there; a table has one in nearly every row.
    dense = 4 * len(split) >= 3 * (end - start) and len(widths) - len(split) <= 20 + 2 * rows
    return rows if dense and (rows > 1 or len(widths) <= 2) else 0
