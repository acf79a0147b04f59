"""A cube that a release stored opens, whole, in every later one. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import cachesweep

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
