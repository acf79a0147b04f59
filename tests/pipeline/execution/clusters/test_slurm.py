import os
import signal
import subprocess

import pytest
from runs import SLOW, background, finish, processes_naming, wait_for_blocks
from services import slurm, write_profile
from support import COMMAND, assert_same_bits, cachesweep, wait_for


@pytest.fixture(scope="module")
def environment():
    with slurm() as found:
        yield found


@pytest.fixture
def ask(environment):
    def ask(*command):
        return subprocess.check_output(command, env=environment, text=True).split()

    return ask


def use(**keys):
    loopback = {"scheduler_options": {"host": "127.0.0.1"}, "worker_extra_args": "--host 127.0.0.1"}
    write_profile(kind="slurm", cores=1, memory="2 GB", walltime="00:10:00", **loopback, **keys)


def test_the_preset_survives_a_cancelled_job_and_equals_the_local_run(environment, ask, tmp_path):
    cachesweep("run", "cache-density", "-o", "local.zarr")
    use(jobs=2)
    with background("cache-density", "-o", "slurm.zarr", env=environment) as process:
        wait_for_blocks(process, "slurm.zarr")
        workers = processes_naming(str(tmp_path / ".cachesweep-"))
        assert "tls://127.0.0.1" in " ".join(workers[0].cmdline())
        job = ask("squeue", "-ho", "%i", "-t", "R")[0]
        ask("scancel", job)
        assert f"Job {job} has ended" in finish(process)[1]
    assert not ask("squeue", "-h")
    assert not processes_naming(str(tmp_path / ".cachesweep-"))
    assert sorted(os.listdir()) == ["cluster.yaml", "local.zarr", "slurm.zarr"]
    assert_same_bits("slurm.zarr", "local.zarr")


def test_queued_jobs_are_shown_and_an_interrupt_cancels_them(environment, ask):
    use(jobs=2, job_extra_directives=["--hold"])
    with background(*SLOW, env=environment) as process:
        while "2 queued, 0 running" not in (line := process.stderr.readline()):
            assert line
        assert len(ask("squeue", "-h", "-o", "%i")) == 2
        process.send_signal(signal.SIGTERM)
        finish(process, 130)
    assert not ask("squeue", "-h")


def test_a_driver_in_a_batch_job_scales_adaptively(environment, ask, undisturbed):
    use(adapt={"maximum_jobs": 2}, log_directory="job logs 100%")
    script = subprocess.list2cmdline([COMMAND, "run", *SLOW, "-o", "cube.zarr"])
    ask("sbatch", "--wait", "-o", "driver.log", "--wrap", script)
    wait_for(lambda: not ask("squeue", "-h"), "an empty queue")
    assert len(os.listdir("job logs 100%")) == 2
    assert_same_bits("cube.zarr", undisturbed)


def test_jobs_that_cannot_start_a_worker_end_the_run_with_their_log(environment, ask):
    use(python="/no/such/python")
    error = cachesweep("run", *SLOW, status=1, env=environment).stderr
    assert "/no/such/python: No such file" in error
    assert not ask("squeue", "-h")


def test_a_refused_job_is_reported(environment):
    use(queue="nowhere")
    assert "invalid partition" in cachesweep("run", *SLOW, status=1, env=environment).stderr
