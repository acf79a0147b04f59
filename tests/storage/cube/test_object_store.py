import json

import pytest
from services import s3
from support import assert_same_bits, cachesweep

from cachesweep.storage import open_cube

SWEEP = (
    "cache-density",
    "--set",
    "policy=[optimal, lru]",
    "--set",
    "placements=true",
    "--set",
    "library_size=300",
)
CUBE = "s3://cubes/a study/cube.zarr"


@pytest.fixture(scope="module")
def files():
    with s3("cubes") as found:
        yield found


def test_a_cube_in_a_bucket_runs_resumes_opens_and_is_reused(files):
    cachesweep("run", *SWEEP, "-o", "local.zarr")
    assert "sent here" not in cachesweep("run", *SWEEP, "-o", CUBE).stderr
    assert_same_bits(open_cube(CUBE), "local.zarr")

    files.rm_file(files.glob(f"{CUBE}/gap/c*")[0])
    pending = json.loads(cachesweep("info", CUBE, "--json").stdout)["pending"]
    assert 0 < pending < 36000
    assert f"({pending:,} computed" in cachesweep("run", *SWEEP, "-o", CUBE).stdout
    assert "(0 computed" in cachesweep("run", *SWEEP, "-o", "copy.zarr", "--reuse", CUBE).stdout
    assert_same_bits("copy.zarr", "local.zarr")

    cachesweep("run", "cache-density", "--set", "policy=mpc", "-o", CUBE, "--overwrite")
    assert not files.glob(f"{CUBE}/placement/*")


def test_other_objects_and_missing_buckets_are_refused(files):
    files.pipe("cubes/papers/draft.txt", b"keep")
    reply = cachesweep("run", *SWEEP, "-o", "s3://cubes/papers", "--overwrite", status=2)
    assert "not a cachesweep cube" in reply.stderr
    assert files.find("cubes/papers") == ["cubes/papers/draft.txt"]
    assert "bucket" in cachesweep("run", *SWEEP, "-o", "s3://absent/cube.zarr", status=1).stderr
