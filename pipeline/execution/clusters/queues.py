"""Talking to SLURM and PBS: submit, list and cancel."""

import getpass
import re
import subprocess
from collections.abc import Collection

from ....sweeps.errors import RunError

COMMANDS = {"slurm": ("sbatch", "squeue", "scancel"), "pbs": ("qsub", "qstat", "qdel")}
QUEUED, RUNNING = "queued", "running"


def _call(command: list[str], script: str = "") -> subprocess.CompletedProcess[str]:
    try:
        # In its own session, so that Ctrl-C cannot stop it between submitting and telling us.
        return subprocess.run(
            command,
            input=script,
            text=True,
            capture_output=True,
            timeout=120,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def submit(kind: str, script: str) -> str:
    """Returns the job's id."""
    command = COMMANDS[kind][0]
    reply = _call([command, "--parsable"] if kind == "slurm" else [command], script)
    ids = re.findall(r"(?m)^(\d+[\w.-]*)(?:;\S+)?$", reply.stdout)
    if reply.returncode or not ids:
        raise RunError(f"{command} refused the job: {(reply.stderr or reply.stdout).strip()}")
    return ids[-1]


def states(kind: str, ids: Collection[str]) -> dict[str, str] | None:
    """Of those jobs that have not ended. None if the queue cannot be asked just now."""
    if not ids:
        return {}
    if kind == "slurm":
        reply = _call(["squeue", "--noheader", "--all", "-u", getpass.getuser(), "-o", "%i %t"])
        rows = re.findall(r"(?m)^(\d+) (\w+)$", reply.stdout)
        answered = reply.returncode == 0
    else:
        reply = _call(["qstat", *ids])
        rows = re.findall(r"(?m)^(\d+)\S*\s.*\s([ABD-EG-WYZ])\s+\S+\s*$", reply.stdout)
        answered = reply.returncode == 0 or re.search("(?i)unknown job|finished", reply.stderr)
    by_number = {number: RUNNING if code in ("R", "CG", "E") else QUEUED for number, code in rows}
    numbers = {job: job.partition(".")[0] for job in ids}
    return {j: by_number[n] for j, n in numbers.items() if n in by_number} if answered else None


def cancel(kind: str, ids: Collection[str]) -> None:
    if ids:
        _call([COMMANDS[kind][2], *ids])
