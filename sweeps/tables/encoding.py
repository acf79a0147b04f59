"""Open a text file, gzipped or not, and find out how its characters are stored."""

import codecs
import gzip
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from ..errors import InputError, shown
from .table import Notes, option

MAX_TEXT_BYTES = 10**10
MAX_LINE_BYTES = 2**20

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949)]
_CODE_PAGES += ["gbk", "cp950"]
_STRAY = "cachesweep.stray"


def _stray_as_western(error: UnicodeError) -> tuple[str, int]:
    error = cast(UnicodeDecodeError, error)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY, _stray_as_western)


def open_bytes(path: Path) -> IO[bytes]:
    """Compression is told by the content, since browsers unpack downloads without renaming."""
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if zipped else path.open("rb")


def open_text(path: Path, encoding: str) -> IO[str]:
    errors = _STRAY if encoding.startswith("utf-8") else "strict"
    return io.TextIOWrapper(open_bytes(path), encoding, errors)


def find_encoding(path: Path, declared: str | None, notes: Notes) -> str:
    """The encoding to read with. This pass over the file also enforces the size limits."""
    with open_bytes(path) as file:
        start = file.read(4096)
    declared = declared and _codec(declared)
    known = _marked(start) or declared
    if not known and 100 * len(re.findall(rb"[\x01-\x08]", start)) > len(start):
        raise InputError(
            f"{path} is not a table; save it as CSV, TSV (plain or gzipped), Excel or Parquet"
        )
    fault = _first_fault(path, known or "utf-8")
    if fault is None:
        return known or "utf-8"
    line, evidence = fault
    if declared or (known and known != "utf-8-sig"):
        raise _unreadable(path, known or "", line)
    if known or _mostly_utf8(evidence) or _mostly_utf8(start):
        notes.remarks.append(
            f"line {line} is not UTF-8 like the rest; read its stray bytes, and any later ones, "
            "as cp1252"
        )
        return known or "utf-8"
    return _guessed(path, line, evidence, notes)


def _guessed(path: Path, line: int, evidence: bytes, notes: Notes) -> str:
    guess = _code_page(evidence)
    if guess is None or _first_fault(path, guess):
        raise _unreadable(path, "utf-8", line)
    example = evidence.splitlines()[0].decode(guess)
    notes.remarks.append(
        f"is not UTF-8, so it was read as {guess} (line {line}: {shown(example, 60)}); if the "
        f"names look wrong, set {option('encoding')}"
    )
    return guess


def _codec(name: str) -> str:
    try:
        "".encode(name)  # unlike codecs.lookup, this refuses base64 and its kin
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(
            f"{option('encoding')} {shown(name)} is unknown; use a name such as utf-8, utf-16, "
            "cp1252, cp1251 or gbk"
        ) from None


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero bytes of its digits and separators, all on one side.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if odd > 4 * even and b"\n\0" in start and odd > len(start) / 16:
        return "utf-16-le"
    if even > 4 * odd and b"\0\n" in start and even > len(start) / 16:
        return "utf-16-be"
    return None


def _chunks(path: Path) -> Iterator[bytes]:
    too_large = InputError(
        f"{path} holds more than {MAX_TEXT_BYTES / 1e9:g} GB of text, the limit; count its "
        "requests by content first, and give that table"
    )
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise too_large
    with open_bytes(path) as file:
        while chunk := file.read(MAX_LINE_BYTES):
            if file.tell() > MAX_TEXT_BYTES:
                raise too_large
            if len(chunk) == MAX_LINE_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                raise InputError(f"{path} has a line of over 1 MB, so it is not a table of rows")
            yield chunk
    yield b""


def _first_fault(path: Path, encoding: str) -> tuple[int, bytes] | None:
    """The first line that does not decode, and the lines near it that are not ASCII."""
    decoder = codecs.getincrementaldecoder(encoding)()
    line, fault = 1, None
    for chunk in _chunks(path):
        if fault:
            continue  # the limits still hold for the rest
        try:
            line += decoder.decode(chunk, final=not chunk).count("\n")
        except UnicodeDecodeError as error:
            fault = line + error.object.count(b"\n", 0, error.start), _evidence(error.object)
        except UnicodeError:  # UTF-16 without its mark
            fault = line, b""
    return fault


def _evidence(chunk: bytes) -> bytes:
    lines = chunk.splitlines()
    whole = lines[:-1] if len(chunk) >= MAX_LINE_BYTES else lines  # a cut could split a character
    odd = [line for line in whole if not line.isascii()] or lines[-1:]
    return b"\n".join(odd[:1000])


def _mostly_utf8(evidence: bytes) -> bool:
    decoded = evidence.decode("utf-8", "replace")
    faults = decoded.count("\ufffd")
    return sum(not c.isascii() for c in decoded) - faults >= max(faults, 1)


def _code_page(evidence: bytes) -> str | None:
    """Detectors are poor at a few accents, so text that reads as Western is taken as such."""
    western = evidence.decode("cp1252", "replace")
    odd = re.findall(r"[^\x00-\x7f]{3}|\ufffd|[A-Za-z][£¥³¹¿¾¼ŸÐÞ][a-z]|[£¥¯][a-zó]", western)
    if len(odd) * 20 <= western.count("\n") and "\ufffd" not in western:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(evidence, cp_isolation=_CODE_PAGES).best()
    return None if best is None else best.encoding


def _unreadable(path: Path, encoding: str, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: the text is not valid {encoding}; save the file as UTF-8, or set "
        f"{option('encoding')} to its encoding, such as cp1252 or cp1251"
    )
