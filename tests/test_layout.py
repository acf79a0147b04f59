import ast
import importlib.util
import subprocess
import sys
import tomllib

import pytest
from support import ROOT, cube_without_dask

from cachesweep.sweeps import Sweep

LAYERS = [  # each imports only those before it
    "sweeps",
    "storage",
    *(f"pipeline.{n}" for n in ("model", "placement", "execution", "answers", "views", "cli")),
]
OUTSIDE = {
    "dask",
    "distributed",
    "xarray",
    "zarr",
    "pandas",
    "cachesweep.sweeps",
    "cachesweep.storage",
}


def imports(layer):
    for file in ROOT.joinpath(*layer.split(".")).rglob("*.py"):
        package = ".".join(["cachesweep", *file.relative_to(ROOT).parts[:-1]])
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), package
                )
                yield from (f"{module}.{alias.name}" for alias in node.names)


def loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    later = [f"cachesweep.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]]
    later += OUTSIDE if layer in ("pipeline.model", "pipeline.placement") else []
    found = list(imports(layer))
    assert found
    assert [name for name in found if name.startswith(tuple(later))] == []


def test_every_package_goes_into_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {
        f.parent for top in settings["package-dir"].values() for f in (ROOT / top).rglob("*.py")
    }
    assert set(settings["packages"]) == {
        ".".join(["cachesweep", *f.relative_to(ROOT).parts]) for f in folders
    }


def test_help_imports_nothing_heavy():
    loaded = loaded_by(
        "sys.argv[1:] = ['--help']; from cachesweep.pipeline.cli import main; main()"
    )
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "dask", "pydantic"}


def test_opening_a_cube_imports_no_compiler_and_no_plots():
    cube_without_dask(Sweep(), "cube.zarr")
    loaded = loaded_by("from cachesweep.storage import open_cube; open_cube('cube.zarr').load()")
    assert "xarray" in loaded
    assert not loaded & {"numba", "hvplot", "panel"}
