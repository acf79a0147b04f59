import os
from pathlib import Path

import pytest
from runs import SLOW, blocks_written
from services import dask_cluster, write_profile, write_tls
from support import assert_same_bits, cachesweep

RUN = ("run", *SLOW, "-o", "cube.zarr")


def use(address, certificate="tls"):
    files = {"tls_client_cert": f"{certificate}/cert", "tls_client_key": f"{certificate}/key"}
    write_profile(kind="scheduler", address=address, tls_ca_file="tls/ca_file", timeout=3, **files)


def test_only_a_client_with_the_certificate_runs_on_a_tls_scheduler(undisturbed):
    write_tls("tls")
    write_tls("other")
    with dask_cluster("tls") as address:
        write_profile(kind="scheduler", address=address.replace("tls:", "tcp:"), timeout=3)
        assert "cannot connect" in cachesweep(*RUN, status=1).stderr
        use(address, certificate="other")
        assert "cannot connect" in cachesweep(*RUN, status=1).stderr
        use(address)
        cachesweep(*RUN)
    assert_same_bits("cube.zarr", undisturbed)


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
