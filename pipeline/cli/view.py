"""`cachesweep view`: explore a cube in a browser."""

from typing import Annotated

import typer

from .terminal import CubeArgument, complain, show
from .tradeoff import Selections


def view(
    cube: CubeArgument,
    html: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write one page that needs no server, and stop."),
    ] = None,
    selections: Selections = None,
    target: Annotated[
        str | None, typer.Option(metavar="SCDP", help="The target to open on: 0.91, or 91%.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="On 127.0.0.1. By default, a free one."),
    ] = None,
) -> None:
    """Explore a cube in a browser: the trade-off map, frontiers, gaps and placements."""
    from ...storage import open_cube
    from ...storage.answers.amounts import TARGET
    from ...storage.answers.selection import select
    from ...sweeps.errors import InputError

    if html is not None and port is not None:
        raise InputError("--html writes a file and --port serves the explorer; keep one")
    if html is not None and not html.lower().endswith((".html", ".htm")):
        raise InputError(f"--html {html}: the file is replaced, so its name must end in .html")
    goal = None if target is None else float(TARGET.parse(target))
    part = select(open_cube(cube), selections or [])
    if html is None:
        from ..views.serving import serve

        serve(part, goal, port or 0, _announce)
    else:
        from ..views.page import save

        if caveats := save(part, html, goal):
            complain("\n".join([*caveats, "Choose other values with --sel, or serve the cube."]))
        show([f"wrote {html}"])


def _announce(address: str) -> None:
    show([address])
    complain("Open this address in a browser. Ctrl-C stops the explorer.")
