"""Single cells: their text without what cannot be seen, and the kind of thing they hold."""

import re
import unicodedata
from collections.abc import Iterable

from ..errors import shown

# Joiners (U+200C, U+200D) stay: they are part of the spelling in Persian and in emoji.
_UNSEEN = dict.fromkeys(map(ord, "\0\xad\u200b\u200e\u200f\u202a\u202b\u202c\u2060\ufeff"))
_SPACES = dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f"), " ")
_CLEAN = _UNSEEN | _SPACES
_MISSING = {"", "-", "--", "–", "—", "?", ".", "..", "na", "n/a", "nan", "null", "none", "\\n"}
_DATE = re.compile(
    r"\[?(\d{4}[-/]\d\d?([-/]\d\d?)?|\d{4}\.\d\d?\.\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)"
    r"|\d\d?[-/ ][^\W\d]{3,9}\.?[-/ ]\d{2,4}|[^\W\d]{3,9} \d\d?,? \d{4}|\d\d?:\d\d)([T :.].*)?"
)
_FIGURE = re.compile(r"[-+−]?[.,]?\d[\d\s.,'’_٫٬，．]*([eE][-+]?\d+)?%?")


def text(cell: object) -> str:
    """A cell as the user sees it, so that two ways of saving one name give one string."""
    if isinstance(cell, bytes):  # older Parquet writers do not mark text as such
        cell = cell.decode(errors="backslashreplace")
    if not isinstance(cell, str):
        if isinstance(cell, float) and cell.is_integer():
            return str(int(cell))  # spreadsheets hold the id 7 as 7.0
        return "" if cell is None else str(cell)
    if not cell.isascii() or "\0" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_CLEAN))
    cell = cell.strip()
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"', 2) else cell


def filled(row: Iterable[object]) -> list[str]:
    """The texts of the cells that are not blank."""
    return [word for word in map(text, row) if word]


def quoted(row: Iterable[object]) -> str:
    """A row as a message quotes it."""
    return shown(", ".join(filled(row)), 60)


def name_key(name: object) -> str:
    """A name without its case, spacing and invisible characters."""
    folded = unicodedata.normalize("NFKC", text(name)).casefold()
    return "".join(c for c in folded if c != "_" and unicodedata.category(c)[0] not in "CZ")


def is_missing(word: str) -> bool:
    """Whether the text stands for "no number". It never applies to ids: NA is a fine id."""
    return word.casefold() in _MISSING


def is_date(word: str) -> bool:
    return _DATE.fullmatch(word) is not None


def is_figure(word: str) -> bool:
    """Whether the text looks like a number, in any locale's spelling."""
    return _FIGURE.fullmatch(word) is not None and not is_date(word) and not _is_address(word)


def _is_address(word: str) -> bool:
    parts = word.split(".")
    return len(parts) == 4 and any(len(part) != 3 for part in parts[1:])
