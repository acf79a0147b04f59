import numpy as np
import pandas as pd
import pytest
from support import cube_without_dask

from cachesweep.sweeps import Sweep

MARKUP = "<img src=x onerror='window.ran=1'></script>{x}"


def proportional(curve, popularity, sizes, capacity, generator):
    return np.minimum(popularity * capacity, 1)


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def cube(tmp_path_factory):
    """Finished, with axes typed out of order, and one of them log-spaced."""
    grid = {
        "policy": ["mpc", "optimal"],
        "density": [900, 300, 600, 1200],
        "cache_size": [20, 5, 10, 15, 1],
        "library_size": 30,
        "rate": [1e5, 1e6, 1e7],
    }
    return cube_without_dask(Sweep(grid), tmp_path_factory.mktemp("views") / "cube.zarr")


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Partly computed, with a user's policy, and with markup wherever a user can put text."""
    sweep = Sweep(
        {
            "policy": ["optimal", proportional],
            "density": [3000, 30, 100, 300, 1000],
            "cache_size": [1, 2, 3, 4, 5, 6],
        },
        description=MARKUP + "$$x$$",
        cases={MARKUP: {"antennas": 1}, "$$x$$": {"antennas": 8}},
        library=pd.Series([90, 40, 20, 9, 5, 3, 2, 1], index=[MARKUP, "007", *"cdefgh"]),
    )
    path = tmp_path_factory.mktemp("views") / "awkward.zarr"
    return cube_without_dask(sweep, path, (1, 1, 2, 1, 3), keep=lambda block: block % 10 != 3)
