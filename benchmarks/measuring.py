"""Timing whole commands, and watching their memory."""

import contextlib
import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

COMMAND = str(Path(sys.executable).with_name("cachesweep"))
WORKERS = 2
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float  # of the largest process
    driver_mb: float
    idle_s: float  # added up over the machine's cores

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s and {self.peak_mb:.0f} MB"


def command(*arguments: object, folder: Path | None = None, limit_s: float = 3600) -> Cost:
    """Run `cachesweep`, and stop it if it reaches the limit."""
    began, idle, peaks = time.perf_counter(), psutil.cpu_times().idle, {}
    quiet: Any = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
    process = psutil.Popen([COMMAND, *map(str, arguments)], cwd=folder, **quiet)
    family, next_look = [process], 0.0
    while process.poll() is None and (elapsed := time.perf_counter() - began) < limit_s:
        time.sleep(0.005)
        if elapsed > next_look:
            next_look = elapsed + 0.2
            with contextlib.suppress(psutil.Error):
                family = family if len(family) > WORKERS + 1 else [process, *process.children(True)]
                for member in family:
                    peaks[member.pid] = max(peaks.get(member.pid, 0), peak_mb(member.pid))
    seconds = time.perf_counter() - began
    if process.poll() is None:
        process.terminate()
        process.wait()
    elif process.returncode:
        raise RuntimeError(f"cachesweep {arguments} exited with {process.returncode}")
    return Cost(seconds, max(peaks.values()), peaks[process.pid], psutil.cpu_times().idle - idle)


def peak_mb(pid: int) -> float:
    with contextlib.suppress(OSError, TypeError):
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1e3
    return 0.0


@contextlib.contextmanager
def sweep_folder(sweep: dict[str, Any]) -> Any:
    """A scratch folder that holds the sweep as sweep.yaml."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sweep.yaml").write_text(json.dumps(sweep))
        yield Path(folder)


def run(grid: dict[str, Any], workers: int = WORKERS, repeats: int = 3, **sections: Any) -> Cost:
    """The median of some runs of a sweep, each into a new cube."""
    costs = []
    for _ in range(repeats):
        with sweep_folder({"grid": grid, **sections}) as folder:
            costs.append(command("run", "sweep.yaml", "--workers", workers, folder=folder))
    return sorted(costs, key=lambda cost: cost.seconds)[repeats // 2]


def median_seconds(*arguments: object) -> float:
    return statistics.median(command(*arguments).seconds for _ in range(5))


def machine() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = name[1] if name else platform.machine()
    return f"{processor}, {psutil.cpu_count()} cores, Python {platform.python_version()}"


def span(start: float, stop: float, num: int, scale: str = "linear") -> dict[str, Any]:
    return {"start": start, "stop": stop, "num": num, "scale": scale}


def verdict(work: str, measured: str, ratio: float, target: str) -> None:
    """A row of the table of figures. `target` is like "≥ 2000×"."""
    unit = target[2:].lstrip("0123456789.")
    bound = float(target[2:].removesuffix(unit))
    met = ratio >= bound if target[0] == "≥" else ratio <= bound
    row(work, measured, f"{ratio:,.{2 * (ratio < 30)}f}{unit}", target, "met" if met else "MISSED")


def figure(work: str, measured: str) -> None:
    """A row that has no target."""
    row(work, measured, "", "", "")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))
