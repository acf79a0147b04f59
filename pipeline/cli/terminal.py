"""What the commands share: common options, and printing that keeps users' text inert."""

import contextlib
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import typer

from . import completion

CubeArgument = Annotated[str, typer.Argument(metavar="CUBE", help="A folder or an s3:// address.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a parameter or a section's key, in YAML: zipf=0.8, 'density=[400, 600]', "
        "simulate.drops=2000. May be repeated.",
        autocompletion=completion.settings,
    ),
]


def printable(line: str) -> str:
    """Escape what would steer the terminal, and what its encoding cannot show."""
    line = "".join(c if c.isprintable() or c in "\u200c\u200d" else ascii(c)[1:-1] for c in line)
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)


def show(lines: Iterable[str]) -> None:
    """Results, on standard output."""
    print("\n".join(map(printable, lines)), flush=True)


def complain(message: str) -> None:
    """Anything else, on standard error."""
    with contextlib.suppress(OSError):  # the terminal may have gone
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def show_json(document: Any) -> None:
    """Strict JSON: NaN and infinities become null."""
    print(json.dumps(_plain(document), indent=2, allow_nan=False), flush=True)


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def facts(pairs: Sequence[tuple[str, object]]) -> list[str]:
    """Labels in one column, and their values in the next."""
    width = max(len(label) for label, _ in pairs) + 2
    return [f"{label:<{width}}{value}".rstrip() for label, value in pairs]


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Columns aligned right. The last is free text, whose length and script then break nothing."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in rows]
