"""The Dask scheduler of a cluster that we launch. It runs inside the run's own process."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ....sweeps.errors import InputError
from . import forking, open_files
from .pool import quiet_dask

LOOPBACK = "127.0.0.1"
_CLOSE_S = 20

forking.mend_dask_after_forks()

# Profilers and monitors would take a good part of a small machine.
SETTINGS: dict[str, Any] = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.worker.http.routes": [],
}


@contextlib.contextmanager
def scheduler(options: dict[str, Any], security: Any = None) -> Iterator[tuple[Any, str]]:
    """A client of a new scheduler, and the address that workers should use."""
    import dask.config
    from distributed import Client, Scheduler, SpecCluster

    open_files.raise_limit()
    options = {key: value for key, value in options.items() if value is not None}
    dashboard = "dashboard_address" in options
    options = {"dashboard_address": f"{LOOPBACK}:0", "dashboard": dashboard, "port": 0} | options
    options |= {"protocol": "tls" if security else "tcp", "security": security}
    routes = {} if dashboard else {"distributed.scheduler.http.routes": []}
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(SETTINGS | routes))
        stack.enter_context(quiet_dask())
        try:
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": options}, security=security
            )
        except Exception as error:
            raise InputError(
                f"the Dask scheduler cannot start: {error.__cause__ or error}"
            ) from None
        stack.callback(_close, cluster.close)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            client = Client(cluster.scheduler_address, security=security, set_as_default=False)
        stack.callback(_close, client.close)
        yield client, options.get("contact_address", cluster.scheduler_address)


def _close(close: Callable[..., Any]) -> None:
    """What stalled a run must not also keep it from ending."""
    with contextlib.suppress(OSError):
        close(timeout=_CLOSE_S)


def throwaway_tls() -> tuple[Any, dict[str, str]]:
    """Keys made for one run: as Dask's Security, and as the PEM texts that a worker needs."""
    from distributed import Security

    security: Any = Security.temporary()
    texts = security.get_tls_config_for_role("worker")
    return security, {name: texts[name] for name in ("ca_file", "cert", "key")}
