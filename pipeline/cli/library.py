"""`cachesweep library`: what a popularity file holds, before a sweep relies on it."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

_TOP = 10


def library(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="CSV or TSV (plain or gzipped), Excel or Parquet."),
    ],
    id: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that names the contents.")
    ] = None,
    count: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of request counts.")
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of sizes, if they matter.")
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Count each row as one request.")] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The worksheet.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1251.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark, '.' or ','.")
    ] = None,
    keep_totals: Annotated[
        bool, typer.Option("--keep-totals", help="Take no row for a total.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Read request counts or a request log: show the top contents and fit a Zipf law."""
    from ...sweeps.library.read import examine
    from ...sweeps.library.summary import summarise
    from ...sweeps.library.table import Options

    options = Options(id, count, size, encoding, decimal, sheet, log, keep_totals)
    summary = summarise(examine(file, options), _TOP)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print("\n".join(map(_printable, [*_facts(summary), "", *_ranking(summary)])))


def _facts(summary: dict[str, Any]) -> list[str]:
    columns, fit = summary["columns"], summary["fit"]
    used = [f"{key} {name!r}" for key, name in columns.items() if name is not None]
    facts = [
        ("file", f"{summary['file']} ({summary['form']})"),
        ("read", f"{summary['rows']:,} rows, as a {summary['kind']}"),
        ("columns", ", ".join(used)),
        ("contents", f"{summary['contents']:,}"),
        ("requests", _number(summary["requests"])),
    ]
    if summary["total_size"] is not None:
        facts.append(("total size", _number(summary["total_size"])))
    facts += [
        ("zipf", f"{summary['zipf']:.3f} (maximum likelihood)"),
        (
            "fit",
            f"{fit['verdict']}: the law's hit ratio is off by at most "
            f"{100 * fit['distance']:.1f} points (for a cache of the top {fit['at_rank']:,})",
        ),
        *(("note", line) for line in summary["notes"]),
        *(("hint", f"--size {name!r} would read sizes") for name in summary["unused_sizes"]),
    ]
    return [f"{label:<11}{fact}" for label, fact in facts]


def _ranking(summary: dict[str, Any]) -> list[str]:
    """The ids come last, so that their length and script cannot break the alignment."""
    sized = summary["total_size"] is not None
    rows = [["rank", "requests", "share", "zipf", *["size"] * sized]]
    for rank, entry in enumerate(summary["top"], 1):
        shares = [f"{entry[key]:.2%}" for key in ("share", "zipf_share")]
        size = [_number(entry["size"])] if sized else []
        rows.append([str(rank), _number(entry["requests"]), *shares, *size])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ids = ["id", *(entry["id"] for entry in summary["top"])]
    return [
        "  ".join([*map(str.rjust, row, widths), name if len(name) <= 100 else name[:99] + "…"])
        for row, name in zip(rows, ids, strict=True)
    ]


def _number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.10g}"


def _printable(line: str) -> str:
    """Escape what would steer the terminal, and what its encoding cannot show."""
    line = "".join(c if c.isprintable() or c in "\u200c\u200d" else ascii(c)[1:-1] for c in line)
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)
