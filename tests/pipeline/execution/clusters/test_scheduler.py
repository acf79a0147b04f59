import os
import subprocess
import sys
from pathlib import Path

import pytest
from runs import QUICK, blocks_written
from services import DASK, daemon, dask_cluster, firewalled_pair, write_profile, write_tls
from support import assert_same_bits, cachesweep

RUN = ("run", *QUICK, "-o", "cube.zarr")


def use(address, certificate="tls"):
    files = {"tls_client_cert": f"{certificate}/cert", "tls_client_key": f"{certificate}/key"}
    write_profile(kind="scheduler", address=address, tls_ca_file="tls/ca_file", timeout=3, **files)


def test_only_a_client_with_the_certificate_runs_on_a_tls_scheduler(quick):
    write_tls("tls")
    write_tls("other")
    with dask_cluster("tls") as address:
        write_profile(kind="scheduler", address=address.replace("tls:", "tcp:"), timeout=3)
        assert "cannot connect" in cachesweep(*RUN, status=1).stderr
        use(address, certificate="other")
        assert "cannot connect" in cachesweep(*RUN, status=1).stderr
        use(address)
        cachesweep(*RUN)
    assert_same_bits("cube.zarr", quick)


@pytest.mark.parametrize("fault", ["has cachesweep 0.0.1", "cannot import cachesweep"])
def test_a_worker_with_another_cachesweep_or_none_is_reported_before_work_starts(fault):
    site = Path("site/cachesweep-0.0.1.dist-info")
    site.mkdir(parents=True)
    (site / "METADATA").write_text("Name: cachesweep\nVersion: 0.0.1\n")
    if "import" in fault:
        Path("site/sitecustomize.py").write_text("import sys; sys.modules['cachesweep'] = None")
    write_tls("tls")
    with dask_cluster("tls", env=os.environ | {"PYTHONPATH": os.path.abspath("site")}) as address:
        use(address)
        assert fault in cachesweep(*RUN, status=2).stderr
    assert not blocks_written("cube.zarr")


DRIVER = """
import socket, sys
from distributed import Client, LocalCluster
from cachesweep.pipeline import run
from cachesweep.pipeline.execution.clusters import pool

pool._CHECK_S = 0.5
options = {"host": "10.0.0.1", "scheduler_port": 8786, "dashboard_address": "127.0.0.1:0"}
with LocalCluster(n_workers=0, **options) as cluster, Client(cluster.scheduler_address) as client:
    client.wait_for_workers(1, timeout=120)
    with socket.socket() as probe:
        probe.settimeout(0.2)
        assert probe.connect_ex(("10.0.0.2", 9000))
    run(sys.argv[1], "cube.zarr", client=client)
"""
OWN_DISK = """from cachesweep.pipeline.execution import task
task.Location = lambda address, real=task.Location: real(address + "-elsewhere")"""


def test_a_worker_behind_a_firewall_and_without_the_cube_does_its_blocks(quick):
    Path("own_disk.py").write_text(OWN_DISK)
    worker = [DASK, "worker", "10.0.0.1:8786", "--host", "10.0.0.2", "--worker-port", 9000]
    worker += ["--no-nanny", "--no-dashboard", "--nthreads", 1, "--preload", "own_disk.py"]
    with firewalled_pair() as (outside, inside), daemon(*inside, *worker):
        command = [*outside, sys.executable, "-c", DRIVER, quick]
        driver = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert driver.returncode == 0, driver.stderr
    assert "blocks are sent here" in driver.stderr
    assert not Path("cube.zarr-elsewhere").exists()
    assert_same_bits("cube.zarr", quick)
