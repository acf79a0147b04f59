"""Workers on other machines, each kept by a `launcher` that lives as long as its SSH connection.

Dask's SSHCluster would put the TLS keys on the remote command line, for every user there to read.
Here they travel on standard input.
"""

import asyncio
import contextlib
import json
import shlex
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

from ....sweeps.errors import InputError, RunError, import_extra
from ....sweeps.study import Study
from ...model import identity
from .local import launcher_arguments
from .pool import Pool, quiet_dask
from .profiles import Ssh
from .scheduler import scheduler, throwaway_tls

_RETRY_S, _MOST_TRIES = 3.0, 10


def check(profile: Ssh) -> None:
    import_extra("asyncssh", "cluster", "a cluster of kind ssh")


class _Host:
    def __init__(self, name: str, profile: Ssh) -> None:
        self.name, self._profile = name, profile
        self.lost = ""  # why it was given up
        self._python = profile.remote_python or sys.executable
        self._connection: Any = None
        self._process: Any = None

    async def _connect(self) -> None:
        import asyncssh

        options = self._profile.connect_options.model_dump(mode="json", exclude_none=True)
        self._connection = await asyncssh.connect(self.name, keepalive_interval=15, **options)

    async def greet(self) -> str:
        """Log in and compare versions. Returns this machine's address, as that host reaches it."""
        try:
            await self._connect()
        except Exception as error:
            raise RunError(f"cannot log in to {self.name}: {error or repr(error)}") from None
        code = f"from {identity.__name__} import identity; print(identity())"
        reply = await self._connection.run(shlex.join([self._python, "-P", "-c", code]))
        if _last_line(reply.stdout) != identity.identity():
            found = _last_line(reply.stderr) or f"it has {_last_line(reply.stdout)}"
            raise InputError(
                f"{self.name} needs cachesweep {identity.identity()} in {self._python}: {found}. "
                "Install the same version there, or set remote_python. Nothing was computed"
            )
        return self._connection.get_extra_info("sockname")[0]

    async def keep(self, arguments: list[str], orders: str, say: Callable[[str], None]) -> None:
        """Run the launcher, again after a broken connection, until it keeps failing."""
        tries, clock = 0, asyncio.get_running_loop().time
        while True:
            began = clock()
            try:
                if self._connection.is_closed():
                    await self._connect()
                reason = await self._serve(shlex.join([self._python, *arguments]), orders)
            except Exception as error:
                reason = str(error) or repr(error)
            tries = 1 if clock() - began > 600 else tries + 1
            if tries > _MOST_TRIES:
                self.lost = f"{self.name}: {reason}"
                return say(f"Giving up on {self.lost}")
            say(f"{self.name}: its workers ended ({reason}); starting them again")
            await asyncio.sleep(_RETRY_S)

    async def _serve(self, command: str, orders: str) -> str:
        import asyncssh

        self._process = await self._connection.create_process(
            f"exec {command}", stderr=asyncssh.STDOUT, errors="replace"
        )
        self._process.stdin.write(f"{orders}\n")
        last = "the connection was lost"
        async for line in self._process.stdout:
            last = line.strip() or last
        return last

    async def close(self) -> None:
        with contextlib.suppress(Exception):
            self._process.stdin.write_eof()
            await asyncio.wait_for(self._process.wait(), 5)
        if self._connection:
            self._connection.close()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._connection.wait_closed(), 2)


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


class _SshPool(Pool):
    def __init__(self, client: Any, hosts: list[_Host]) -> None:
        super().__init__(client)
        self._hosts = hosts

    def tend(self, blocks_left: int) -> str:
        if all(host.lost for host in self._hosts):
            raise RunError(f"no host can keep workers running; {self._hosts[0].lost}")
        return f"waiting for workers on {len(self._hosts)} hosts"


@contextlib.contextmanager
def start(profile: Ssh, study: Study, say: Callable[[str], None]) -> Iterator[Pool]:
    hosts, loop = [_Host(name, profile) for name in profile.hosts], asyncio.new_event_loop()
    keeping = []

    def each(step: Callable[[_Host], Coroutine[Any, Any, Any]]) -> list[Any]:
        return [asyncio.run_coroutine_threadsafe(step(host), loop) for host in hosts]

    def stop() -> None:
        for keeper in keeping:
            keeper.cancel()
        for closing in each(_Host.close):
            closing.result()

    with contextlib.ExitStack() as stack:
        stack.enter_context(quiet_dask())
        threading.Thread(target=loop.run_forever, daemon=True).start()
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        stack.callback(stop)
        own_addresses = [greeting.result() for greeting in each(_Host.greet)]
        security, tls = throwaway_tls() if profile.security else (None, None)
        options = profile.scheduler_options.model_dump(exclude_none=True)
        if not options.keys() & {"host", "interface"} and len(set(own_addresses)) == 1:
            options["host"] = own_addresses[0]
        client, address = stack.enter_context(scheduler(options, security))
        stack.callback(stop)  # before the scheduler, which would wait for them
        places = profile.worker_options.model_dump(include={"host", "interface"}, exclude_none=True)
        orders = {"address": address, "n_workers": profile.worker_options.n_workers}
        text = json.dumps(orders | {"options": places, "tls": tls})
        keeping += each(lambda host: host.keep(launcher_arguments(study), text, say))
        yield _SshPool(client, hosts)
