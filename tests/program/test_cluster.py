"""Blocks on a real Dask cluster, on loopback."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import load, refusal, result, shell, write_shots

distributed = pytest.importorskip("distributed")
COMMAND = "sfpefsep < d.rsf noise=m.rsf block=4 overlap=1"
IMPATIENT = (
    'python -c "import pegleg._program.cluster as c; c._PATIENCE = 3; c._CONNECTING = 3; '
    'from pegleg.Mpefsep import program; program.main()" < d.rsf noise=m.rsf'
)


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_local_cluster_gives_the_same_bits_and_passes_messages_on():
    write_shots(14)
    done = shell(f"{COMMAND} workers=2 verb=y > many.rsf")
    assert np.array_equal(load("many.rsf"), result(COMMAND))
    assert "a=7,3,1" in done.stderr and all(line.startswith("sfpefsep: ") for line in done.stderr.splitlines())


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "sfmicromatch noise=m.rsf block=2",
        "sfdipaav noise=m.rsf",
        "sfapexradon kind=parabolic nouter=1",
        "sfsrme niter=2",
        "sfdemultiple niter=2",
        "sfhelixpef a=3,2 w=20,8",
    ],
)
def test_every_kind_of_program_on_an_existing_cluster(client, command):
    write_shots(3)
    assert np.array_equal(
        result(f"{command} < d.rsf scheduler={client.scheduler.address}"), result(f"{command} < d.rsf")
    )


@pytest.mark.slow
def test_a_worker_is_killed_and_few_blocks_are_in_flight(client):
    write_shots(90)
    victim, pids = 0, client.run(os.getpid)
    process = subprocess.Popen(f"{COMMAND} scheduler={client.scheduler.address} > many.rsf", shell=True)
    most = 0
    while process.poll() is None:
        most = max(most, len(client.cluster.scheduler.tasks))
        busy = [worker for worker, tasks in client.processing().items() if tasks and worker in pids]
        if busy and not victim and any(path.stat().st_size for path in Path().glob(".many.rsf@*")):
            victim = pids[busy[0]]
            os.kill(victim, signal.SIGKILL)
        time.sleep(0.01)
    assert process.returncode == 0 and victim and 0 < most <= 8
    assert np.array_equal(load("many.rsf"), result(COMMAND))


def test_a_refusal_on_a_worker_is_one_line(client):
    write_shots(2)
    assert "eps=-1" in refusal(f"{COMMAND} eps=-1 scheduler={client.scheduler.address}")


def test_without_dask_the_extra_is_named():
    write_shots()
    Path("distributed.py").write_text("raise ImportError")
    assert "pegleg[cluster]" in refusal(f"PYTHONPATH=. {COMMAND} workers=2")


@contextlib.contextmanager
def started(role, *words, pegleg=True):
    """A process of Dask's own, as a user starts it."""
    Path("bare").mkdir(exist_ok=True)
    Path("bare/pegleg.py").write_text("raise ModuleNotFoundError(\"No module named 'pegleg'\")")
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *words]
    hiding = {} if pegleg else {"PYTHONPATH": str(Path("bare").resolve())}
    with subprocess.Popen(command, env=os.environ | hiding, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def scheduler(**how):
    write_shots()
    with started("scheduler", "--port", "0", "--scheduler-file", "where.json", **how) as process:
        with distributed.Client(scheduler_file="where.json", timeout=60) as client:
            address = client.scheduler.address
        yield process, address


@pytest.mark.slow
def test_a_cluster_without_workers_or_with_one_that_lacks_pegleg_is_given_up():
    with scheduler() as (_, address):
        assert "no workers for 3 s" in refusal(f"{IMPATIENT} scheduler={address}")
        with started("worker", address, "--no-nanny", pegleg=False):
            assert "has no Pegleg" in refusal(f"{COMMAND} scheduler={address}")


def test_a_scheduler_without_pegleg_is_named():
    with scheduler(pegleg=False) as (_, address):
        assert "the scheduler has no Pegleg" in refusal(f"{COMMAND} scheduler={address}")


@pytest.mark.slow
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_freezes_is_given_up(fate):
    with (
        scheduler() as (process, address),
        started("worker", address, "--no-nanny", "--nthreads", "1"),
        distributed.Client(address) as client,
    ):
        distributed.fire_and_forget(client.submit(time.sleep, 200))  # the blocks wait behind this
        run = subprocess.Popen(f"{IMPATIENT} scheduler={address} > out.rsf", shell=True, stderr=subprocess.PIPE)
        while run.poll() is None and client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) < 2:
            time.sleep(0.05)
        client.close()
        process.send_signal(fate)
        said = run.communicate(timeout=100)[1].decode()
    assert run.returncode == 1 and said.count("\n") == 1 and "the scheduler was lost" in said, said
