"""Serving the explorer to this machine alone."""

import asyncio
import socket
from collections.abc import Callable
from typing import Any

import panel as pn
import xarray as xr

from ...sweeps.errors import InputError
from .explorer import explore, title_of

_HOST = "127.0.0.1"


def serve(
    cube: xr.Dataset, target: float | None, port: int, announce: Callable[[str], None]
) -> None:
    """Until interrupted. `announce` gets the address. Port 0 is any free one."""
    port = _free(port)
    explore(cube, target=target)  # bad input is refused here, and not in a browser

    async def listen() -> None:
        server: Any = pn.serve(
            lambda: explore(cube, target=target),
            address=_HOST,
            port=port,
            websocket_origin=[f"{_HOST}:{port}", f"localhost:{port}"],
            title=title_of(cube),
            show=False,
            start=False,
            verbose=False,
        )
        server.start()
        announce(f"http://{_HOST}:{port}/")
        await asyncio.Event().wait()

    asyncio.run(listen())


def _free(port: int) -> int:
    try:
        with socket.create_server((_HOST, port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        raise InputError(
            f"--port {port}: {error.strerror}; choose another, or leave it out"
        ) from None
