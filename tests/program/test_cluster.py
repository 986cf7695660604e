"""Blocks on a real Dask cluster, on loopback."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from support import load, refusal, result, shell, write_shots

distributed = pytest.importorskip("distributed")
COMMAND = "sfpefsep < d.rsf noise=m.rsf block=4 overlap=1"


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_local_cluster_gives_the_same_bits_and_passes_messages_on():
    write_shots(14)
    done = shell(f"{COMMAND} workers=2 verb=y > many.rsf")
    assert np.array_equal(load("many.rsf"), result(COMMAND))
    assert "a=7,3,1" in done.stderr and all(line.startswith("sfpefsep: ") for line in done.stderr.splitlines())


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


def test_a_cluster_without_workers_is_given_up():
    write_shots()
    impatient = (
        "import pegleg._program.execution as e; e._PATIENCE = 1; from pegleg.Mpefsep import program; program.main()"
    )
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert "no workers" in refusal(
            f'python -c "{impatient}" < d.rsf noise=m.rsf scheduler={cluster.scheduler_address}'
        )
