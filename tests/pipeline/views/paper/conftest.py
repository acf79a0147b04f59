import functools

import pytest
from support import cube_without_dask

from cachesweep.sweeps import Sweep


@pytest.fixture(scope="session")
def preset(tmp_path_factory):
    """The cube of a preset, with settings as for --set. Each is computed once."""

    @functools.cache
    def cube(name, *settings):
        path = tmp_path_factory.mktemp(name) / "cube.zarr"
        return cube_without_dask(Sweep.load(name, settings), path).load()

    return cube
