import fcntl
import gc
import os

import pytest

# Each process would start BLAS threads that spin, and each full collection walks every library.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000, 20, 100)

pytest.register_assert_rewrite("support", "runs")


def pytest_collection_modifyitems(items):
    """The quickest files come last, so that all processes of a test run end together."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/sweeps/"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    """No test meets the repository's cluster.yaml, or leaves a cube beside it."""
    monkeypatch.chdir(tmp_path)


def run_once(tmp_path_factory, name, sweep):
    """The cube from one worker that nothing troubled. All processes of a test run share it."""
    from support import cachesweep

    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with (folder / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done := folder / f"{name}.done").exists():
            cachesweep("run", *sweep, "--workers", 1, "-o", f"{name}.zarr", cwd=folder)
            done.touch()
    return folder / f"{name}.zarr"


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    from runs import SLOW

    return run_once(tmp_path_factory, "undisturbed", SLOW)


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    from runs import QUICK

    return run_once(tmp_path_factory, "quick", QUICK)


@pytest.fixture(scope="module")
def client():
    from services import loopback_client

    with loopback_client(processes=False, n_workers=1, threads_per_worker=2) as found:
        yield found
