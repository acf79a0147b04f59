"""Messages from tasks to the run, through a queue on the Dask scheduler.

Dask would fetch a task's result by connecting to its worker, which a firewall may forbid. These
messages only use connections to the scheduler, and they outlive the worker that sent them.
"""

import asyncio
import contextlib
import pickle
import queue
from typing import Any, Self

from ...sweeps.errors import RunError
from .clusters.pool import Pool


def post(name: str, message: Any) -> None:
    """From inside a task. Returns once the scheduler has the message."""
    from distributed import get_worker

    worker: Any = get_worker()
    if worker.status.name == "closed":  # it has dropped this task, and its loop may be gone
        return
    # Not by distributed.Queue, which would open a Client in every worker.
    sending = worker.scheduler.queue_put(name=name, data=pickle.dumps(message))
    asyncio.run_coroutine_threadsafe(sending, worker.loop.asyncio_loop).result()


class Mailbox:
    def __init__(self, pool: Pool, name: str) -> None:
        self._pool, self._name = pool, name
        self._arrived: queue.SimpleQueue[bytes | Exception] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        self._pool.ask("queue_create", name=self._name)
        loop = self._pool.client.loop.asyncio_loop
        self._collecting = asyncio.run_coroutine_threadsafe(self._collect(), loop)
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be what failed
            self._pool.wait(self._close(), seconds=3)
        self._collecting.cancel()

    def take(self, seconds: float) -> Any:
        """The next message, or None if none comes in that time."""
        try:
            message = self._arrived.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(message, Exception):
            raise RunError(f"the Dask scheduler was lost: {message}")
        return pickle.loads(message)

    async def _collect(self) -> None:
        try:
            scheduler = self._pool.client.scheduler
            while True:
                records = [await scheduler.queue_get(name=self._name)]
                records += await scheduler.queue_get(name=self._name, batch=True)
                for record in records:
                    if not record["value"]:
                        return
                    self._arrived.put(record["value"])
        except Exception as error:
            self._arrived.put(error)

    async def _close(self) -> None:
        """An empty message ends the request that waits on the scheduler, which others may share."""
        client = self._pool.client
        await client.scheduler.queue_put(name=self._name, data=b"")
        await asyncio.wrap_future(self._collecting)
        client.scheduler_comm.send({"op": "queue_release", "name": self._name})
