"""Workers in SLURM or PBS jobs: keep as many jobs as the work calls for.

The queue itself is watched. So a job that is cancelled, pre-empted or out of time is replaced,
and jobs that can never start a worker end the run with their log, where Dask would wait for ever.
"""

import contextlib
import itertools
import os
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ....sweeps.errors import InputError, RunError
from . import queues
from .job_script import job_script, log_file
from .pool import Pool
from .profiles import Queue
from .scheduler import scheduler, throwaway_tls

_BLOCKS_FOR_A_WORKER = 4  # fewer do not repay a job's start
_LAST_WAIT_S = 10


def check(profile: Queue) -> None:
    example_script(profile)
    for command in queues.COMMANDS[profile.kind]:
        if not shutil.which(command):
            raise InputError(
                f"a {profile.kind} cluster needs {command}, which is not on this machine's PATH; "
                "run from a login node, or pass --cluster local"
            )


def example_script(profile: Queue) -> str:
    """The job script, with stand-ins for what only a run knows."""
    address = f"{'tls' if profile.security else 'tcp'}://SCHEDULER:PORT"
    return job_script(profile, address, "cachesweep-RUN-0", _shared(profile) / ".cachesweep-RUN")


def _shared(profile: Queue) -> Path:
    folder = os.path.expandvars(profile.shared_temp_directory or ".")
    return Path(folder).expanduser().absolute()


class _JobPool(Pool):
    def __init__(
        self, client: Any, profile: Queue, address: str, private: Path, say: Callable[[str], None]
    ) -> None:
        super().__init__(client)
        self._profile, self._address, self._private, self._say = profile, address, private, say
        self._names: dict[str, str] = {}  # job id → the name of its workers
        self._states: dict[str, str] = {}
        self._served: set[str] = set()  # names that have had a worker
        self._barren = 0  # jobs in a row that ended without one
        self._numbers = itertools.count()
        self._began, self._next_look = time.monotonic(), 0.0
        self._submitter = ThreadPoolExecutor(1)  # where Ctrl-C cannot lose a new job's id

    def tend(self, blocks_left: int) -> str:
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        self._served.update(self._job_name(str(worker["name"])) for worker in workers)
        now = time.monotonic()
        if now >= self._next_look:  # less and less often, to spare a busy controller
            self._next_look = now + min(max((now - self._began) / 20, 1), 30)
            self._forget_ended(bool(workers))
            self._resize(blocks_left, bool(workers))
        counts = Counter(self._states.values())
        jobs = f"{counts[queues.QUEUED]} queued, {counts[queues.RUNNING]} running"
        return f"waiting for workers from {self._profile.kind} jobs: {jobs}"

    def _job_name(self, worker_name: str) -> str:
        return worker_name.rpartition("-")[0] if self._profile.workers_a_job > 1 else worker_name

    def _forget_ended(self, has_workers: bool) -> None:
        states = queues.states(self._profile.kind, self._names)
        if states is None:
            return
        self._states = states
        for job in self._names.keys() - states.keys():
            name = self._names.pop(job)
            self._barren = 0 if name in self._served else self._barren + 1
            if self._is_hopeless() and not has_workers:
                raise RunError(f"jobs end before any worker starts. {self._log_tail(job, name)}")
            self._say(f"Job {job} has ended; its blocks go to other workers")

    def _is_hopeless(self) -> bool:
        return self._barren >= self._profile.job_range[1] + 2

    def _log_tail(self, job: str, name: str) -> str:
        path = log_file(self._profile, name, self._private)
        try:
            lines = path.read_text(errors="replace").splitlines()[-12:]
        except OSError:
            return f"Job {job} left no log at {path}; do the nodes see that folder?"
        return f"The log of job {job} ends:\n" + "\n".join(f"  {line}" for line in lines)

    def _resize(self, blocks_left: int, has_workers: bool) -> None:
        fewest, most = self._profile.job_range
        needed = -(-blocks_left // (_BLOCKS_FOR_A_WORKER * self._profile.workers_a_job))
        wanted = min(max(needed, fewest), most)
        try:
            while len(self._names) < wanted and not (self._is_hopeless() and has_workers):
                self._submitter.submit(self._submit).result()
        except RunError as error:
            if not self._names and not self._served:
                raise
            self._say(f"{error}; trying again later")  # a limit on jobs, or a busy controller
        if len(self._names) > wanted:
            waiting = [job for job, state in self._states.items() if state == queues.QUEUED]
            surplus = (waiting + self._idle_jobs())[: len(self._names) - wanted]
            queues.cancel(self._profile.kind, surplus)
            for job in surplus:
                del self._names[job], self._states[job]

    def _idle_jobs(self) -> list[str]:
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        busy = {
            self._job_name(str(workers[address]["name"]))
            for address, tasks in self.client.processing().items()
            if tasks and address in workers
        }
        running = (job for job, state in self._states.items() if state == queues.RUNNING)
        return [job for job in running if self._names[job] not in busy]

    def _submit(self) -> None:
        name = f"{self._private.name.lstrip('.')}-{next(self._numbers)}"
        script = job_script(self._profile, self._address, name, self._private)
        job = queues.submit(self._profile.kind, script)
        self._names[job], self._states[job] = name, queues.QUEUED

    def close(self) -> None:
        self._submitter.shutdown()
        queues.cancel(self._profile.kind, self._names)

    def wait_until_gone(self) -> None:
        deadline = time.monotonic() + _LAST_WAIT_S
        while (left := queues.states(self._profile.kind, self._names)) != {}:
            if time.monotonic() > deadline:
                return self._say(
                    f"Cancelled, but still listed: jobs {', '.join(left or self._names)}"
                )
            time.sleep(0.5)


@contextlib.contextmanager
def start(profile: Queue, say: Callable[[str], None]) -> Iterator[Pool]:
    with contextlib.ExitStack() as stack:
        try:  # only its owner can read a folder made by mkdtemp
            private = Path(tempfile.mkdtemp(prefix=".cachesweep-", dir=_shared(profile)))
            stack.callback(shutil.rmtree, private, ignore_errors=True)
            log_file(profile, "", private).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"jobs need folders that the nodes share, for keys and logs: {error}; "
                "set shared_temp_directory and log_directory"
            ) from None
        security, tls = throwaway_tls() if profile.security else (None, {})
        for name, text in tls.items():
            (private / f"{name}.pem").write_text(text)
        options = profile.scheduler_options.model_dump(exclude_none=True)
        if not options.keys() & {"host", "interface"}:
            options["interface"] = profile.interface
        last = stack.enter_context(contextlib.ExitStack())
        client, address = stack.enter_context(scheduler(options, security))
        pool = _JobPool(client, profile, address, private, say)
        last.callback(pool.wait_until_gone)
        stack.callback(pool.close)
        yield pool
