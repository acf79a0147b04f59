import json

import pytest
import s3fs
from services import s3
from support import assert_same_bits, cachesweep, cube_without_dask

from cachesweep.pipeline import run
from cachesweep.storage import open_cube
from cachesweep.storage.cube.bucket import Bucket
from cachesweep.storage.cube.location import Location
from cachesweep.storage.cube.stored import Cube
from cachesweep.sweeps.errors import InputError, RunError
from cachesweep.sweeps.sweep import Sweep

SETTINGS = [
    "policy=[optimal, lru]",
    "placements=true",
    "zipf=1.5",
    "antennas=2",
    "density=[400, 800]",
    "simulate.drops=300",
]
SWEEP = ("cache-density", *(f"--set={setting}" for setting in SETTINGS))
CUBE = "s3://cubes/a study/cube.zarr"
FIXED = {"tier": "mmwave", "policy": "mpc"}
OLD, NEW = Sweep(FIXED | {"density": [100, 200]}), Sweep(FIXED | {"density": [700, 800]})


@pytest.fixture(scope="module")
def files():
    with s3("cubes") as found:
        s3fs.S3FileSystem.clear_instance_cache()  # any other would know another test's server
        yield found


def test_a_cube_in_a_bucket_runs_resumes_opens_and_is_reused(files):
    cube_without_dask(Sweep.load("cache-density", SETTINGS), "local.zarr")
    assert "sent here" not in cachesweep("run", *SWEEP, "-o", CUBE).stderr
    assert_same_bits(open_cube(CUBE), "local.zarr")

    files.rm_file(files.glob(f"{CUBE}/gap/c*")[0])
    pending = json.loads(cachesweep("info", CUBE, "--json").stdout)["pending"]
    assert 0 < pending < 1200
    assert f"({pending:,} computed" in cachesweep("run", *SWEEP, "-o", CUBE).stdout
    assert "(0 computed" in cachesweep("run", *SWEEP, "-o", "copy.zarr", "--reuse", CUBE).stdout
    assert_same_bits("copy.zarr", "local.zarr")

    cachesweep("run", "fig12", "--set", "policy=mpc", "-o", CUBE, "--overwrite")
    assert not files.glob(f"{CUBE}/placement/*")


def test_other_objects_and_missing_buckets_are_refused(files):
    files.pipe("cubes/papers/draft.txt", b"keep")
    reply = cachesweep("run", *SWEEP, "-o", "s3://cubes/papers", "--overwrite", status=2)
    assert "not a cachesweep cube" in reply.stderr
    assert files.find("cubes/papers") == ["cubes/papers/draft.txt"]
    assert "bucket" in cachesweep("run", *SWEEP, "-o", "s3://absent/cube.zarr", status=1).stderr


def objects(files, prefix):
    listing = files.call_s3("list_objects_v2", Bucket="cubes", Prefix=prefix)
    return {item["Key"]: item["ETag"] for item in listing.get("Contents", [])}


def forbid_deleting(files, pattern):
    """The server then answers as S3 does: with success, and an error for each key."""
    rule = {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject"}
    policy = {
        "Version": "2012-10-17",
        "Statement": [rule | {"Resource": f"arn:aws:s3:::{pattern}"}],
    }
    files.call_s3("put_bucket_policy", Bucket="cubes", Policy=json.dumps(policy))


def test_an_address_is_no_pattern_and_a_kept_dataset_notices_an_overwrite(files, client):
    for key in ("run1.zarr/scdp/c.0", "run1.zarr/status/c.0", "run[1].zarr2/scdp/c.0"):
        files.pipe_file(f"cubes/*::?/{key}", b"keep")
    before, address = objects(files, "*"), "s3://cubes/*::?/run[1].zarr"
    kept = cube_without_dask(OLD, address)
    new = run(NEW, address, client=client, overwrite=True)
    assert before.items() < objects(files, "*").items()
    assert_same_bits(new, cube_without_dask(NEW, "local.zarr"))
    with pytest.raises(RunError, match="replaced"):
        kept.load()


@pytest.mark.parametrize("address", ["s3://", "s3://cubes/run?versionId=1"])
def test_an_address_that_cannot_be_literal_is_refused(address, files):
    with pytest.raises(InputError, match=r"no bucket|versionId"):
        open_cube(address)


def test_a_folder_marker_is_room_and_an_object_is_not(files, client):
    files.call_s3("put_object", Bucket="cubes", Key="marked/", Body=b"")
    assert run(OLD, "s3://cubes/marked/", client=client).status.all()
    files.pipe_file("cubes/thesis", b"keep")
    with pytest.raises(InputError, match="is a file"):
        run(OLD, "s3://cubes/thesis", client=client)

    files.rm_file("cubes/marked/density/c.0")
    files.pipe_file("cubes/marked/zarr.json", b"")
    with pytest.raises(InputError, match=r"density/c\.0, zarr\.json"):
        open_cube("s3://cubes/marked")
    assert run(OLD, "s3://cubes/marked", client=client).density.values.tolist() == [100, 200]


def test_without_permission_to_delete_a_cube_runs_but_is_not_replaced(files, client):
    forbid_deleting(files, "cubes/kept/*")
    assert run(OLD, "s3://cubes/kept", client=client).status.all()
    cube = Cube(Location("s3://cubes/kept"))
    with cube.permit() as token:
        assert cube.chunks.permits(token)
    assert not cube.chunks.permits(token)
    cube.tidy()
    before = objects(files, "kept/")
    with pytest.raises(InputError, match=r"left as it is.*refuses to delete"):
        run(NEW, "s3://cubes/kept", client=client, overwrite=True)
    assert objects(files, "kept/") == before


def test_one_key_that_stays_stops_an_overwrite(files, client, monkeypatch):
    address = "s3://cubes/held"
    cube_without_dask(OLD, address, (2,))
    forbid_deleting(files, "cubes/held/scdp/c.0")
    with pytest.raises(RunError, match=r"refuses to delete scdp/c\.0"):
        run(NEW, address, client=client, overwrite=True)
    with pytest.raises(InputError, match="cut short"):
        open_cube(address)

    call = Bucket._call
    with monkeypatch.context() as patch:  # as a server that reports no failure
        patch.setattr(Bucket, "_call", lambda *what, **how: call(*what, **how) | {"Errors": []})
        with pytest.raises(RunError, match=r"scdp/c\.0 is still there"):
            run(NEW, address, client=client)
    files.call_s3("delete_bucket_policy", Bucket="cubes")
    assert_same_bits(run(NEW, address, client=client), cube_without_dask(NEW, "local.zarr"))
