"""`cachesweep solve`: one scenario's SCDP, gap and placement, and its stations' caches."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from .terminal import JsonFlag, Settings, complain, facts, show, show_json, table

if TYPE_CHECKING:
    from ...sweeps.study import Study
    from ..execution.solving import Solution

_ROWS = 100
_MAIN = ("tier", "policy", "density", "cache_size", "library_size", "zipf", "antennas", "rate")


def solve(
    settings: Settings = None,
    as_json: JsonFlag = False,
    stations: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=10**9, help="Print what N stations hold, as CSV."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write that CSV to a file instead."),
    ] = None,
) -> None:
    """Solve one scenario: its SCDP, gap and placement. The tier is sub6 unless it is set."""
    from ...storage.formats.files import replacing
    from ...sweeps.errors import InputError
    from ...sweeps.files import with_settings
    from ...sweeps.sweep import Sweep, study_of
    from ...sweeps.tiers import DEFAULT_TIERS
    from ..execution.solving import solve_study

    if output and not stations:
        raise InputError("--output writes the stations' caches; say how many with --stations N")
    if output and output.suffix.lower() != ".csv":
        raise InputError(f"--output {output}: the file is replaced, so its name must end in .csv")
    if as_json and stations and not output:
        raise InputError("--json and --stations both print; send the CSV to a file with -o FILE")
    study = study_of(Sweep(**with_settings({"grid": {"tier": DEFAULT_TIERS[0]}}, settings or [])))
    solution, caches, seed = solve_study(study), None, study.grid.listed("seed")[0]
    if stations and not output:
        return complain(_in_words(_write_caches(solution, stations, seed, sys.stdout)))
    if stations and output:
        with replacing(output) as path, path.open("w", encoding="utf-8-sig", newline="") as file:
            caches = _write_caches(solution, stations, seed, file)
    if as_json:
        flat = {key: value for key, value in vars(solution).items() if key != "diagnostics"}
        show_json(flat | dict(solution.diagnostics) | ({"caches": caches} if caches else {}))
    else:
        show([*_summary(solution, study), "", *_placement(solution)])
        if caches:
            show(["", _in_words(caches)])


def _summary(solution: "Solution", study: "Study") -> list[str]:
    from ...sweeps.errors import listed

    given = solution.parameters
    units = {
        name: parameter.unit.name
        for name, parameter in study.parameters.items()
        if name in given and (name in _MAIN or given[name] != parameter.default)
    }
    numbers = {name: x for name, x in solution.diagnostics.items() if isinstance(x, float)}
    return facts(
        [(name, f"{listed([given[name]])} {units[name]}") for name in units]
        + [("", ""), ("scdp", f"{solution.scdp:.7f}"), ("gap", f"{solution.gap:.2g}")]
        + [(name, f"{number:.6g}") for name, number in numbers.items()]
    )


def _placement(solution: "Solution") -> list[str]:
    held, sized = solution.placement.nonzero()[0], (solution.sizes != 1).any()
    rows = [["b", "popularity", *["size"] * int(sized), "content"]]
    for j in held[:_ROWS]:
        numbers = [f"{solution.placement[j]:.6f}", f"{solution.popularity[j]:.6f}"]
        rows.append([*numbers, *[f"{solution.sizes[j]:g}"] * int(sized), str(solution.contents[j])])
    more = [f"… and {held.size - _ROWS:,} more; --json has them all"] if held.size > _ROWS else []
    rest = solution.placement.size - held.size
    return [*table(rows), *more, *([f"{rest:,} contents are never cached"] if rest else [])]


def _write_caches(solution: "Solution", stations: int, seed: int, file: TextIO) -> dict[str, Any]:
    """One row for each content of each station. Returns how far the loads exceed the capacity."""
    from ...storage.formats.spreadsheet import inert
    from ..execution.solving import cache_positions, excess

    names = [inert(str(name)) for name in solution.contents]
    sizes = [f"{size:.15g}" for size in solution.sizes]
    writer, over, total, worst = csv.writer(file, lineterminator="\n"), 0, 0.0, 0.0
    writer.writerow(["station", "content", "size"])
    for station, held in enumerate(cache_positions(solution, stations, seed), 1):
        writer.writerows((station, names[j], sizes[j]) for j in held)
        beyond = float(excess(solution, solution.sizes[held].sum()))
        over, total, worst = over + (beyond > 0), total + beyond, max(worst, beyond)
    file.flush()
    overshoot = {"mean_overshoot": total / stations, "largest_overshoot": worst}
    unused = float(solution.parameters["cache_size"]) - float(solution.placement @ solution.sizes)
    return {"stations": stations, "over_capacity": over, **overshoot, "unused": round(unused, 6)}


def _in_words(caches: dict[str, Any]) -> str:
    text = "None of the {stations:,} stations exceeds its capacity"
    if caches["over_capacity"]:
        text = (
            "The capacity holds on average only: {over_capacity:,} of {stations:,} stations exceed "
            "it. Overshoot: {largest_overshoot:.6g} at most, {mean_overshoot:.3g} on average"
        )
    if caches["unused"] > 0:
        text += ". This placement leaves {unused:g} of the cache unused, so some stations have room"
    return text.format(**caches)
