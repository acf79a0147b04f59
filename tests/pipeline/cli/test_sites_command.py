import json
from pathlib import Path

import pytest
from support import cachesweep

MASTS = "code,owner,x,y\n\x1b[2JA,Red,0,0\nB,Red,2000,0\nC,Red,0,1000\nD,Blue,9,9\nE,Red,9e4,0\n"


def test_the_command_shows_what_it_read():
    Path("masts.csv").write_text(MASTS)
    options = ["masts.csv", "--where", "owner=red", "--near", "0,0,5", "--crs", "metres"]
    summary = json.loads(cachesweep("sites", *options, "--json").stdout)
    assert (summary["sites"], summary["area"], summary["density"]) == pytest.approx((3, 1, 3))
    text = cachesweep("sites", *options).stdout
    for words in ("1.000 km²", "3.000 per km²", "id 'code'", "'near' leaves out", r"\x1b[2JA"):
        assert words in text


def test_doubt_ends_with_status_2():
    Path("masts.csv").write_text(MASTS)
    assert "--crs" in cachesweep("sites", "masts.csv", status=2).stderr
