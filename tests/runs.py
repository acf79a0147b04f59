"""Runs in the background, to be disturbed."""

import contextlib
import subprocess
from pathlib import Path

import psutil
from support import COMMAND, wait_for

_KINDS = [  # both kinds of random stream
    "cache-density",
    *("--set", "policy=[optimal, cceo]"),
    *("--set", "simulate.drops=50"),
    *("--set", "placements=true"),
]
SLOW = [*_KINDS, "--set", "density=[300, 600]"]  # some seconds of work, in a few dozen blocks
QUICK = [*_KINDS, "--set", "density=300", "--set", "antennas=2"]  # for runs that are not cut short


@contextlib.contextmanager
def background(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([COMMAND, "run", *map(str, arguments)], **pipes | options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.terminate()


def blocks_written(cube):
    return len(list(Path(cube).glob("status/c*[0-9]")))


def wait_for_blocks(process, cube, count=2):
    def reached():
        assert process.poll() is None, process.stderr.read()
        return blocks_written(cube) >= count

    wait_for(reached, "blocks")


def finish(process, status=0):
    out, err = process.communicate(timeout=240)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def processes_naming(text):
    return alive(p for p in psutil.process_iter(["cmdline"]) if text in str(p.info["cmdline"]))


def snapshot(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}
