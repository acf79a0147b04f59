"""The tables of docs/performance.md. Name some parts to run only those: speed.py cceo curves"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # for the baselines too

import multiprocessing
import re
import sys
import tempfile
import time
from collections import Counter
from typing import Any
from unittest import mock

import baselines
import numba
import numpy as np
from measuring import WORKERS, command, heading, machine, median_seconds, row, run, sweep_folder

from cachesweep.pipeline import solve
from cachesweep.pipeline.execution.clusters.choice import ClusterChoice
from cachesweep.pipeline.execution.compute import warm_up
from cachesweep.pipeline.execution.models import network_of
from cachesweep.pipeline.execution.plan import kernels_of, plan
from cachesweep.pipeline.execution.preparation import Destination
from cachesweep.pipeline.execution.running import execute
from cachesweep.pipeline.model.curve import curve_of
from cachesweep.pipeline.model.sub6 import _panjer
from cachesweep.pipeline.placement import optimal
from cachesweep.pipeline.placement.cceo import _sample
from cachesweep.pipeline.placement.problem import Problem, demand_of
from cachesweep.pipeline.placement.surrogate import Surrogate
from cachesweep.storage import open_cube
from cachesweep.storage.cube.blocks import Blocks
from cachesweep.storage.cube.location import Location
from cachesweep.sweeps import Sweep
from cachesweep.sweeps.sweep import study_of


def span(start: float, stop: float, num: int, scale: str = "linear") -> dict[str, Any]:
    return {"start": start, "stop": stop, "num": num, "scale": scale}


MILLION = {
    "density": span(100, 2000, 20),
    "antennas": [1, 2, 4, 8, 16],
    "rate": span(1e5, 1e7, 5, "log"),
    "zipf": span(0.1, 2, 20),
    "cache_size": span(1, 50, 50),
}
TEN_MILLION = MILLION | {"density": span(100, 2000, 200)}
CCEO = MILLION | {"policy": "cceo", "density": [300, 1200], "antennas": 2, "zipf": span(0.2, 2, 10)}
CURVES = {
    "tier": "sub6",
    "density": span(100, 2000, 25),
    "antennas": [2, 3, 4, 6, 8, 12, 16, 24, 32, 64],
    "rate": span(1e5, 1e7, 40, "log"),
}


def verdict(work: str, measured: str, ratio: float, target: str) -> None:
    """`target` is like "≥ 2000×"."""
    bound = float(target[2:].rstrip("×sMB "))
    met = ratio >= bound if target[0] == "≥" else ratio <= bound
    unit = target[2:].lstrip("0123456789.")
    row(work, measured, f"{ratio:,.{2 * (ratio < 30)}f}{unit}", target, "met" if met else "MISSED")


def million() -> None:
    best, stairs = run(MILLION).seconds, run(MILLION | {"policy": "two_stair"}).seconds
    each, gaps = baselines.timed(baselines.slsqp, baselines.sample(MILLION, 400))
    theirs = f"SLSQP {each * 1e3:.1f} ms a cell, median gap {np.median(gaps):.0e}"
    verdict("`optimal`, 10⁶ cells", f"{best:.2f} s; {theirs}", each * 1e6 / best, "≥ 2000×")
    verdict("`two_stair` against it", f"{stairs:.2f} s", stairs / best, "≤ 2×")


def cceo() -> None:
    with sweep_folder({"grid": CCEO}) as folder:
        ours = command("run", "sweep.yaml", "--workers", WORKERS, folder=folder).seconds
        gap = open_cube(folder / "sweep.zarr").gap.load()
    assert gap.max() < 5e-3
    assert gap.sel(cache_size=slice(5, None)).max() < 1e-3
    each, gaps = baselines.timed(baselines.numpy_cceo, baselines.sample(CCEO, 100))
    theirs = f"NumPy {each * 1e3:.0f} ms a cell, {(gaps >= 1e-3).mean():.0%} never within 1e-3"
    measured = f"{ours:.1f} s, worst gap {float(gap.max()):.0e}; {theirs}"
    verdict("`cceo`, 10⁴ cells", measured, each * gap.size / ours, "≥ 100×")


def growth() -> None:
    small, large, start = run(MILLION), run(TEN_MILLION), run({"zipf": [1, 2]}).seconds
    verdict(
        "time, 10⁷ against 10⁶", f"{large.seconds:.1f} s", large.seconds / small.seconds, "≤ 10×"
    )
    memory = f"{large.peak_mb:.0f} MB against {small.peak_mb:.0f} MB, in the largest process"
    verdict("peak memory, the same", memory, large.peak_mb / small.peak_mb, "≤ 1.3×")
    with multiprocessing.Pool(WORKERS) as pool:  # in turns, as a shared machine's pace drifts
        pairs = [
            (
                run(TEN_MILLION, repeats=1).seconds - start,
                max(pool.map(bare_kernels, range(WORKERS))),
            )
            for _ in range(3)
        ]
    whole, bare = sorted(pairs, key=lambda pair: pair[0] / pair[1])[1]
    measured = f"{whole:.1f} s after {start:.1f} s of start-up; kernels {bare:.1f} s"
    verdict("10⁷ against bare kernels", measured, whole / bare, "≤ 1.5×")


def bare_kernels(share: int) -> float:
    """Seconds in the curve and placement kernels for one worker's share, with nothing stored."""
    study = study_of(Sweep(TEN_MILLION))
    grid = study.grid
    warm_up(**kernels_of(study))
    zipfs, sizes = grid.values("zipf"), grid.values("cache_size")
    demand = demand_of(np.array([study.popularity(100, zipf) for zipf in zipfs]))
    cells = np.repeat(np.arange(zipfs.size), sizes.size), np.tile(sizes, zipfs.size), zipfs
    walks = next(grid.walks()).along(["tier", "antennas", "rate", "density"])
    radios = [
        network_of(tier := study.tier(walk.cell["tier"]), tier.values(walk.cell)) for walk in walks
    ][share::WORKERS]
    began = time.perf_counter()
    for radio in radios:
        optimal.solve(Problem(curve_of(radio), demand, *cells))
    return time.perf_counter() - began


def workers() -> None:
    grid = MILLION | {"density": span(100, 2000, 800)}
    one, two = (run(grid, count, repeats=1).seconds for count in (1, 2))
    verdict("two workers against one", f"{two:.0f} s against {one:.0f} s", one / two, "≥ 1.8×")


def libraries() -> None:
    def seconds(contents: int) -> float:
        grid = {"library_size": contents, "zipf": [0.6, 1.2], "density": span(200, 2000, 40)}
        return run(grid | {"cache_size": span(contents / 100, contents / 2, 10)}).seconds

    start = run({"zipf": [1, 2]}).seconds
    small, large = seconds(10**5), seconds(10**6)
    measured = f"1,600 cells: {large:.1f} s against {small:.1f} s, with {start:.1f} s of start-up"
    verdict("`optimal`, J = 10⁶ against 10⁵", measured, large / small, "≤ 12×")
    row("the same, less start-up", "", f"{(large - start) / (small - start):.1f}×", "", "")


def curves() -> None:
    ours = run(CURVES).seconds
    each, errors = baselines.timed(baselines.quadrature, baselines.sample(CURVES, 100))
    theirs = f"quadrature {each * 1e3:.1f} ms a curve, at most {errors.max():.0e} from ours"
    verdict("10⁴ curves", f"{ours:.2f} s; {theirs}", each * 1e4 / ours, "≥ 50×")


def start_up() -> None:
    verdict("`--help`", "", median_seconds("--help"), "≤ 0.3 s")
    verdict("a warm `solve`", "", median_seconds("solve"), "≤ 2 s")


def others() -> None:
    heading("work", "measured")
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        cold = [command("run", "cache-density", "-o", f"{empty}/{n}.zarr").seconds for n in "ab"]
    row("`cache-density`: first run, later runs", f"{cold[0]:.1f} s, {cold[1]:.1f} s")

    large = {"library_size": 10**5, "zipf": [0.1, 0.8, 1.5], "cache_size": span(1e3, 9e4, 50)}
    cost = run(large | {"policy": "two_stair_exact"})
    row("`two_stair_exact`, J = 10⁵, M up to 90,000, 300 cells", f"{cost.seconds:.1f} s")
    cost = run(large | {"library_size": 10**6}, placements=True, repeats=1)
    row("placements of J = 10⁶, 300 cells (2.4 GB)", f"{cost.seconds:.1f} s, {cost.peak_mb:.0f} MB")
    cost = run(CCEO | {"policy": ["mpc", "cceo", "optimal", "uniform"]}, repeats=1)
    idle = f"{cost.idle_s:.1f} idle core-seconds; start-up alone has {run({}).idle_s:.1f}"
    row("`cceo` among three cheap policies", f"{cost.seconds:.1f} s, with {idle}")
    for tier in ("sub6", "mmwave"):
        warm_up([{"tier": tier}], simulate=True)
        began = time.perf_counter()
        solve(tier=tier, simulate={"drops": 10**6})
        row(
            f"simulation, {tier}",
            f"{1e6 / (time.perf_counter() - began):.1e} drops a second a core",
        )


def vectors() -> None:
    """Compiles the hot loops afresh, since cached code cannot be inspected."""
    heading("hot loop", "packed multiply-adds, by register width")
    singles, doubles, starts = np.ones(16, np.float32), np.ones(2), np.zeros(0, np.uint32)
    surrogate = Surrogate(*singles[:3], singles)
    for hot, arguments in [
        (_sample, (surrogate, *[singles] * 5, starts, singles, singles)),
        (_panjer, (doubles, doubles, doubles, np.ones((2, 2)))),
    ]:
        fresh = numba.jit(**hot.targetoptions)(hot.py_func)
        fresh.compile(tuple(map(numba.typeof, arguments)))
        found = re.findall(r"vfn?madd\d+p[sd].*%([xyz]mm)", fresh.inspect_asm(fresh.signatures[0]))
        row(f"`{hot.__name__}`", dict(Counter(found)))


def scale() -> None:
    heading("a plan of 10⁹ cells", "measured")
    grid = MILLION | {"density": span(100, 2000, 20_000)}
    blocks = plan(study_of(Sweep(grid)))
    with sweep_folder({"grid": grid}) as folder:
        row(
            "`--dry-run`",
            f"{command('run', 'sweep.yaml', '--dry-run', folder=folder).seconds:.1f} s",
        )
        cost = command("run", "sweep.yaml", "--workers", WORKERS, folder=folder, limit_s=30)
        written = len(list(folder.glob("sweep.zarr/status/c.*")))
    block_s = (cost.seconds - 2) * WORKERS / written
    row("blocks", f"{len(blocks):,} of {np.prod(blocks.shape):,} cells, {block_s:.2f} s each")
    row("driver and scheduler's memory", f"{cost.driver_mb:.0f} MB")
    each = empty_block_seconds()
    row("driver and scheduler's time for a block", f"{each * 1e3:.1f} ms")
    row("workers that they could feed (a projection)", f"{block_s / each:.0f}")


def empty_block_seconds() -> float:
    """Processor time in this process, which holds the scheduler, for each block of one cell.

    It is the difference between a short and a long run, after one that does the importing.
    """

    def seconds(count: int) -> float:
        study = study_of(Sweep({"tier": "mmwave", "density": span(1, 2000, count)}))
        with tempfile.TemporaryDirectory() as folder:
            began, choice = time.process_time(), ClusterChoice.of(workers=WORKERS, name="local")
            execute(
                study,
                Destination(Location(f"{folder}/cube")),
                choice,
                False,
                Blocks((count,), (1,)),
            )
            return time.process_time() - began

    _, short, long = seconds(2), seconds(200), seconds(2200)
    return (long - short) / 2000


TARGETS = [million, cceo, growth, workers, libraries, curves, start_up]

if __name__ == "__main__":
    print(machine())
    run({"policy": ["cceo", "two_stair", "two_stair_exact", "mpc"]}, repeats=1, simulate={})
    heading("work", "measured", "result", "target", "")
    for part in [*TARGETS, others, vectors, scale]:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
