import json
import os

from support import cachesweep

SOLVE = ("solve", "--json", "--set", "tier=mmwave")


def test_solving_works_with_no_writable_cache_and_with_a_torn_one(tmp_path):
    def scdp(folder):
        reply = cachesweep(*SOLVE, env=os.environ | {"NUMBA_CACHE_DIR": str(folder)})
        return json.loads(reply.stdout)["scdp"]

    (tmp_path / "file").touch()
    first = scdp(tmp_path / "cache")
    files = list((tmp_path / "cache").rglob("*.nb?"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:50])
    assert scdp(tmp_path / "cache") == first == scdp(tmp_path / "file" / "cache")
