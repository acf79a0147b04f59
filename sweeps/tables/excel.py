"""Excel and OpenDocument workbooks."""

import zipfile
from pathlib import Path

from ..errors import InputError, import_extra, listed, shown
from .cells import filled, name_key
from .sheet import listed_table
from .table import SAMPLE_ROWS, Notes, Options, Row, Table, option

MAX_WORKBOOK_BYTES = 5 * 10**8  # unpacked: a workbook is held in memory whole


def is_workbook(path: Path) -> bool:
    """Whether a zip file is a workbook, and not a packed table."""
    with zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def workbook_table(path: Path, options: Options, notes: Notes) -> Table:
    """The table in the sheet that is named, or in the only sheet that has one."""
    calamine = import_extra("python_calamine", "excel", f"Reading {path}")
    _check_size(path)
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        wanted = names if options.sheet is None else [_named(path, names, options.sheet)]
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in wanted
        }
    except calamine.CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}); save it again, as .xlsx "
            "or CSV without a password"
        ) from None
    name = _only_table(path, sheets)
    where = f"{path}, sheet {shown(name)}" if len(names) > 1 else str(path)
    form = f"workbook, sheet {shown(name)}"
    return listed_table(where, form, lambda: iter(sheets[name]), options, notes)


def _check_size(path: Path) -> None:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} unpacks to {size / 1e6:,.0f} MB, and the limit for a workbook is "
            f"{MAX_WORKBOOK_BYTES / 1e6:,.0f} MB; save the sheet as CSV"
        )


def _named(path: Path, names: list[str], wanted: str) -> str:
    for name in sorted(names, key=lambda name: name != wanted):
        if name_key(name) == name_key(wanted):
            return name
    raise InputError(
        f"{path} has no sheet {shown(wanted)}; set {option('sheet')} to one of "
        + listed(map(shown, names))
    )


def _only_table(path: Path, sheets: dict[str, list[Row]]) -> str:
    """Empty sheets do not count, nor do a few lines of remarks beside a real table."""
    fills = {
        name: [len(filled(row)) for row in rows[:SAMPLE_ROWS]] for name, rows in sheets.items()
    }
    used = [name for name, fill in fills.items() if any(fill)]
    tables = [n for n in used if sum(k > 1 for k in fills[n]) > 1 or sum(fills[n]) > 20]
    found = tables or used or list(sheets)[:1]
    if len(found) != 1:
        raise InputError(
            f"{path}: cannot tell which sheet to read; set {option('sheet')} to one of "
            + listed(map(shown, found))
        )
    return found[0]
