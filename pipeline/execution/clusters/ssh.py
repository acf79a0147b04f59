"""Workers on other machines, each kept by a `launcher` that lives as long as its SSH connection.

Dask's SSHCluster would put the TLS keys on the remote command line, for every user there to read.
Here they travel on standard input.
"""

import asyncio
import contextlib
import json
import re
import shlex
import sys
import threading
import warnings
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

from ....sweeps.errors import InputError, RunError, import_extra
from ....sweeps.study import Study
from ...model import identity
from .. import stalls
from .local import launcher_arguments
from .pool import NO_START, Pool, quiet_dask
from .profiles import Ssh
from .scheduler import LOOPBACK, scheduler, throwaway_tls

_RETRY_S, _MOST_TRIES = 3.0, 10
_GREETING_S = 60
_GREETING = (
    f"import os; from {identity.__name__} import identity; "
    "print(os.environ.get('SSH_CONNECTION', '?').split()[0], identity())"
)


def check(profile: Ssh) -> None:
    with _no_deprecations():
        import_extra("asyncssh", "cluster", "a cluster of kind ssh")


@contextlib.contextmanager
def _no_deprecations() -> Iterator[None]:
    """asyncssh names old ciphers of `cryptography`, which a user can do nothing about."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"asyncssh(\.|$)")
        yield


def _quoted(path: str) -> str:
    """For the remote shell, which is left to expand a leading ~ or ~user, and nothing else."""
    home = re.match(r"(~[\w.-]*/)?", path)
    assert home
    return home[0] + shlex.quote(path[home.end() :])


class _Host:
    def __init__(self, name: str, profile: Ssh) -> None:
        self.name, self._profile = name, profile
        self.lost = ""  # why it was given up
        self.false_start = ""  # why a worker could not join
        self._python = profile.remote_python or sys.executable
        self._connection: Any = None
        self._process: Any = None
        self._is_direct = True

    async def _connect(self) -> None:
        import asyncssh

        options = self._profile.connect_options.model_dump(mode="json", exclude_none=True)
        self._connection = await asyncssh.connect(self.name, keepalive_interval=15, **options)

    def _command(self, arguments: list[str]) -> str:
        return f"exec {_quoted(self._python)} {shlex.join(arguments)}"

    async def greet(self) -> str | None:
        """Log in and compare versions. Returns this machine's address on that route, if known."""
        try:
            await self._connect()
            command = self._command(["-P", "-c", _GREETING])
            reply = await self._connection.run(command, errors="replace", timeout=_GREETING_S)
        except Exception as error:
            reason = str(error) or ("no answer" if isinstance(error, TimeoutError) else repr(error))
            raise RunError(f"cannot log in to {self.name}: {reason}") from None
        seen_from, _, version = _last_line(reply.stdout).partition(" ")
        if version != identity.identity():
            found = _last_line(reply.stderr) or f"it has {version}"
            raise InputError(
                f"{self.name} needs cachesweep {identity.identity()} in {self._python}: {found}. "
                "Install the same version there, or set remote_python. Nothing was computed"
            )
        own, *_ = self._connection.get_extra_info("sockname") or [None]  # a ProxyCommand has none
        self._is_direct = own == seen_from
        return own

    async def _way_back(self, address: str) -> str:
        """A host behind a proxy may have no route to here, so it gets a tunnel if it can."""
        import asyncssh
        from distributed.comm.addressing import get_address_host_port

        chosen = self._profile.scheduler_options
        if self._is_direct or chosen.host or chosen.interface or chosen.contact_address:
            return address
        try:
            here = get_address_host_port(address)
            tunnel = await self._connection.forward_remote_port(LOOPBACK, 0, *here)
        except asyncssh.ChannelListenError:
            return address
        return f"{address.partition(':')[0]}://{LOOPBACK}:{tunnel.get_port()}"

    async def keep(
        self, arguments: list[str], orders: dict[str, Any], say: Callable[[str], None]
    ) -> None:
        """Run the launcher, again after a broken connection, until it keeps failing."""
        tries, clock = 0, asyncio.get_running_loop().time
        while True:
            began = clock()
            try:
                if self._connection.is_closed():
                    await self._connect()
                address = await self._way_back(orders["address"])
                reason = await self._serve(arguments, orders | {"address": address})
            except Exception as error:
                reason = str(error) or repr(error)
            tries = 1 if clock() - began > 600 else tries + 1
            if tries > _MOST_TRIES:
                self.lost = f"{self.name}: {reason}"
                return say(f"Giving up on {self.lost}")
            say(f"{self.name}: its workers ended ({reason}); starting them again")
            await asyncio.sleep(_RETRY_S)

    async def _serve(self, arguments: list[str], orders: dict[str, Any]) -> str:
        import asyncssh

        self._process = await self._connection.create_process(
            self._command(arguments), stderr=asyncssh.STDOUT, errors="replace"
        )
        self._process.stdin.write(f"{json.dumps(orders)}\n")
        last = "the connection was lost"
        async for line in self._process.stdout:
            last = line.strip() or last
            self.false_start = last if last.startswith(NO_START) else self.false_start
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
        self._hosts, self._served = hosts, False

    def tend(self, blocks_left: int, workers: stalls.Workers) -> stalls.Wait:
        self._served = self._served or bool(workers)
        if not self._served and all(host.false_start for host in self._hosts):
            raise RunError(
                f"no worker can join. {self._hosts[0].name}: {self._hosts[0].false_start}. The "
                "hosts must be able to connect to this machine; see scheduler_options"
            )
        if all(host.lost for host in self._hosts):
            raise RunError(f"no host can keep workers running; {self._hosts[0].lost}")
        return stalls.Wait(f"waiting for workers on {len(self._hosts)} hosts", stalls.START_S)

    def check_workers(self) -> None:
        """Each host was asked when it was greeted."""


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
        stack.enter_context(_no_deprecations())
        threading.Thread(target=loop.run_forever, daemon=True).start()
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        stack.callback(stop)
        own_addresses = {greeting.result() for greeting in each(_Host.greet)} - {None}
        security, tls = throwaway_tls() if profile.security else (None, None)
        options = profile.scheduler_options.model_dump(exclude_none=True)
        if not options.keys() & {"host", "interface"} and len(own_addresses) <= 1:
            unseen = None if "contact_address" in options else LOOPBACK
            options["host"] = next(iter(own_addresses), unseen)
        client, address = stack.enter_context(scheduler(options, security))
        stack.callback(stop)  # before the scheduler, which would wait for them
        places = profile.worker_options.model_dump(include={"host", "interface"}, exclude_none=True)
        orders = {"address": address, "n_workers": profile.worker_options.n_workers}
        orders |= {"options": places, "tls": tls}
        keeping += each(lambda host: host.keep(launcher_arguments(study), orders, say))
        yield _SshPool(client, hosts)
