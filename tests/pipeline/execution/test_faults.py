"""After every fault, the finished cube equals that of an undisturbed run, bit for bit."""

import functools
import json
import os
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest
from runs import QUICK, SLOW, alive, background, blocks_written, finish, snapshot, wait_for_blocks
from support import assert_same_bits, cachesweep, wait_for

from cachesweep.storage import open_cube
from cachesweep.storage.cube.location import Location
from cachesweep.sweeps import Sweep

RUN = [*SLOW, "-o", "cube.zarr", "--workers", 2]
QUICK_RUN = [*QUICK, "-o", "cube.zarr", "--workers", 2]


def test_killed_workers_are_replaced(undisturbed):
    with background(*RUN) as process:
        wait_for_blocks(process, "cube.zarr")
        (launcher,) = process.children()
        launcher.children()[0].kill()
        wait_for_blocks(process, "cube.zarr", blocks_written("cube.zarr") + 2)
        launcher.kill()
        finish(process)
    assert_same_bits("cube.zarr", undisturbed)


def test_sigkill_at_random_moments_leaves_no_process_and_loses_nothing(undisturbed):
    for seed in range(3):
        with background(*RUN) as process:
            wait_for_blocks(process, "cube.zarr", blocks_written("cube.zarr") + 1)
            time.sleep(random.Random(seed).uniform(0, 0.1))
            family = process.children(recursive=True)
            process.kill()
            wait_for(lambda family=family: not alive(family), "the workers to end")
    assert "already done" in cachesweep("run", *RUN).stdout
    assert_same_bits("cube.zarr", undisturbed)
    assert sorted(os.listdir()) == ["cube.zarr"]
    assert len(snapshot("cube.zarr")) == len(snapshot(undisturbed))


class Killed(BaseException):
    pass


@pytest.mark.parametrize("overwrite", [False, True])
def test_creation_can_be_cut_short_after_any_write(overwrite, monkeypatch):
    from support import cube_without_dask

    from cachesweep.pipeline.execution.preparation import Destination, resumable_cube
    from cachesweep.sweeps.sweep import study_of

    sweep, put = Sweep({"cache_size": [1, 2]}), Location.put
    whole = cube_without_dask(sweep, "whole.zarr")
    cube_without_dask(Sweep({"zipf": [1, 2]}), "old.zarr")
    for writes in [1, 2, 20, len(snapshot("whole.zarr")) - 4]:
        name, left = f"{writes}.zarr", iter(range(writes))
        if overwrite:
            shutil.copytree("old.zarr", name)

        def dying(self, key, data, left=left):
            if next(left, None) is None:
                raise Killed
            put(self, key, data)

        with monkeypatch.context() as patch:
            patch.setattr(Location, "put", dying)
            with pytest.raises(Killed):
                cube_without_dask(sweep, name)
        assert resumable_cube(study_of(sweep), Destination(Location(name))) is None
        assert_same_bits(cube_without_dask(sweep, name), whole)


def test_each_signal_stops_the_run_and_says_how_to_resume(undisturbed):
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        as_in_a_terminal = functools.partial(signal.signal, stop, signal.SIG_DFL)
        with background(*RUN, start_new_session=True, preexec_fn=as_in_a_terminal) as process:
            wait_for_blocks(process, "cube.zarr", blocks_written("cube.zarr") + 1)
            family = process.children(recursive=True)
            os.killpg(process.pid, stop)
            assert "to resume, run the same command" in finish(process, 130)[1]
        assert not alive(family)
    assert blocks_written("cube.zarr") < blocks_written(undisturbed)
    cachesweep("run", *RUN)
    assert_same_bits("cube.zarr", undisturbed)


def test_damaged_chunks_are_noticed_and_computed_again(quick):
    cube = Path(shutil.copytree(quick, "cube.zarr"))
    chunks = {name: sorted(cube.glob(f"{name}/c*")) for name in ("scdp", "placement", "status")}
    chunks["scdp"][0].unlink()
    chunks["scdp"][1].write_bytes(b"")
    os.truncate(chunks["placement"][2], 100)
    os.truncate(chunks["status"][3], 10)
    chunks["status"][4].unlink()
    flipped = bytearray(chunks["scdp"][5].read_bytes())
    flipped[200] ^= 1
    chunks["scdp"][5].write_bytes(flipped)

    known = json.loads(cachesweep("info", cube, "--json").stdout)
    assert known["damaged_blocks"] == 5
    assert f"({known['pending']:,} computed" in cachesweep("run", *QUICK_RUN).stdout
    assert_same_bits(cube, quick)


def test_a_disk_that_takes_no_more_is_a_clear_error(quick):
    limit = max(chunk.stat().st_size for chunk in quick.glob("placement/c*")) - 1
    assert limit > (quick / "zarr.json").stat().st_size

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    error = cachesweep("run", *QUICK_RUN, status=1, preexec_fn=fill_up).stderr
    assert "cannot write cube.zarr: File too large" in error
    assert "to resume" in error
    cachesweep("run", *QUICK_RUN)
    assert_same_bits("cube.zarr", quick)


def test_a_cube_being_written_can_be_read_but_not_run_twice(undisturbed):
    with background(*RUN) as process:
        wait_for_blocks(process, "cube.zarr")
        process.suspend()  # so that it cannot finish meanwhile
        try:
            assert "another run" in cachesweep("run", *RUN, status=2).stderr
            assert "another run" in cachesweep("run", *RUN, "--overwrite", status=2).stderr
            known = json.loads(cachesweep("info", "cube.zarr", "--json").stdout)
            assert 0 < known["done"] < known["cells"]
        finally:
            process.resume()
        done = (open_cube("cube.zarr").status == 1).compute()
        assert (
            open_cube("cube.zarr").scdp.where(done).equals(open_cube(undisturbed).scdp.where(done))
        )
        finish(process)
    assert_same_bits("cube.zarr", undisturbed)


def test_a_cube_deleted_under_a_run_ends_it():
    with background(*RUN) as process:
        wait_for_blocks(process, "cube.zarr")
        os.rename("cube.zarr", "moved.zarr")
        assert "cube.zarr is gone" in finish(process, 1)[1]
