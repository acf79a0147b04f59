"""A cube that a release stored opens, whole, in every later one. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import cachesweep, cube_without_dask

from cachesweep.pipeline.execution.sources import load_sweep
from cachesweep.storage import open_cube, schema

CUBES = Path(__file__).with_name("cubes")


@pytest.fixture(params=range(1, schema.FORMAT + 1))
def stored(request):
    """Unpacks cube.zarr, which has one pending block, and returns the values it was stored with."""
    shutil.unpack_archive(CUBES / f"format-{request.param}.zip")
    return json.loads(Path("values.json").read_text(encoding="utf-8"))


def test_an_old_cube_opens_with_every_value(stored):
    cube = open_cube("cube.zarr")
    assert set(cube.variables) >= set(stored)
    for name, values in stored.items():
        np.testing.assert_array_equal(cube[name].values, values, err_msg=name)


def test_an_old_cube_is_described_and_finished(stored):
    assert json.loads(cachesweep("info", "cube.zarr", "--json").stdout)["pending"] == 14
    assert "(14 computed, 42 already done)" in cachesweep("run", "cube.zarr").stdout
    done = np.array(stored["status"]) == 1
    assert (open_cube("cube.zarr").scdp.values[done] == np.array(stored["scdp"])[done]).all()


def test_an_old_cube_serves_a_wider_sweep_and_its_random_streams_go_on(stored):
    wider = ["cube.zarr", "--set", "cache_size=[2.5, 1, 3]", "--set", "seed=[3, 4]"]
    assert "reused" in cachesweep("run", *wider, "-o", "new.zarr", "--reuse", "cube.zarr").stdout
    old = open_cube("cube.zarr").load()
    fresh = cube_without_dask(load_sweep("cube.zarr"), "fresh.zarr").load()
    assert list(fresh.data_vars) == list(old.data_vars)
    assert fresh.coords.to_dataset().equals(old.coords.to_dataset())
    new = open_cube("new.zarr").sel(seed=3, cache_size=old.cache_size, drop=True).load()
    # CCEO's search can take another way on another kind of processor.
    same = (old.status == 1) & (old.policy != "cceo")
    for cube in (new, fresh):
        for name in ("scdp", "scdp_simulated"):
            assert abs(cube[name] - old[name]).where(same).max() < 1e-9
