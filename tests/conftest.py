import gc
import os

import pytest

# Each process would start BLAS threads that spin, and each full collection walks every library.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000, 20, 100)

pytest.register_assert_rewrite("support", "runs")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    """No test meets the repository's cluster.yaml, or leaves a cube beside it."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The cube of `runs.SLOW`, from one worker that nothing troubled."""
    from runs import SLOW
    from support import cachesweep

    folder = tmp_path_factory.mktemp("undisturbed")
    cachesweep("run", *SLOW, "--workers", 1, "-o", "cube.zarr", cwd=folder)
    return folder / "cube.zarr"


@pytest.fixture(scope="module")
def client():
    from services import loopback_client

    with loopback_client(processes=False, n_workers=1, threads_per_worker=2) as found:
        yield found
