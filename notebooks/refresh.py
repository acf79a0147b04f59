"""Run the notebooks, and store small results that a code host can show: text and still pictures."""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

STILL_PICTURES = """
import functools, io
from IPython.display import Image
from cachesweep.pipeline import views

def still(view, cube, **options):
    png = io.BytesIO()
    views.figure(cube, view, width=6, **options).savefig(png, format="png", dpi=90)
    return Image(png.getvalue())

for name in views.__all__:
    if name.startswith("plot_"):
        setattr(views, name, functools.partial(still, name.removeprefix("plot_")))
"""


def refresh(path):
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(STILL_PICTURES))
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=600, record_timing=False, resources=place).execute()
    del notebook.cells[0]
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), 1):
        cell.outputs = [output for output in cell.outputs if output.output_type == "execute_result"]
        cell.execution_count = count
        for output in cell.outputs:
            kind = "image/png" if "image/png" in output.data else "text/plain"
            output.update(data={kind: output.data[kind]}, metadata={}, execution_count=count)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(path)
