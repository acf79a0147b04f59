"""Serving the explorer to this machine alone."""

import asyncio
import signal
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
        stop = _stop_event()
        announce(f"http://{_HOST}:{port}/")
        await stop.wait()

    asyncio.run(listen())
    raise KeyboardInterrupt


def _stop_event() -> asyncio.Event:
    """Set by the signals that would raise KeyboardInterrupt, which a callback can swallow."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in signal.valid_signals():
        # Panel has taken SIGINT by now, and would stop the loop under our feet.
        if callable(signal.getsignal(number)):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    return stop


def _free(port: int) -> int:
    try:
        with socket.create_server((_HOST, port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        raise InputError(
            f"--port {port}: {error.strerror}; choose another, or leave it out"
        ) from None
