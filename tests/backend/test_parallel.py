"""The thread pool: results never depend on it."""

import multiprocessing
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from pegleg._backend.threads import cpu_quota, parallel_map, sharing_the_cores, thread_count
from support import noise, shots


def test_kernels_leave_numpy_its_denormals():
    pegleg.set_threads(3)
    tiny = noise(1000) * np.float32(1e-40)
    pegleg.pefsep(*shots(30)[:2], nouter=1)
    assert all(parallel_map(lambda _: (tiny * np.float32(2)).any(), range(30)))


@pytest.mark.parametrize(("threads", "each"), [(1, 1), (2, 1), (8, 7)])
def test_two_tasks_leave_each_other_a_core(threads, each):
    pegleg.set_threads(threads)
    together = threading.Barrier(2)

    def task(_):
        with sharing_the_cores():
            together.wait()
            count = thread_count()
            together.wait()
        return count

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(task, range(2))) == [each, each]
    with sharing_the_cores():
        assert thread_count() == threads


def _radon(data, model):
    operator = pegleg.radon_operator([Axis(200), Axis(40, -20)], qmin=-20, qmax=200, nq=50, hmax=9, nh=7)
    return operator.matvec(operator.rmatvec(data[0].ravel()))


@pytest.mark.parametrize(
    "method",
    [
        lambda d, m: pegleg.pefsep(d, m).primaries,
        lambda d, m: pegleg.pefsep(d, m, a=(5, 2), nouter=1).primaries,  # its triples of taps overhang the gathers
        lambda d, m: pegleg.pefsep(d, m, a=(5, 4, 2), nouter=1).primaries,
        lambda d, m: pegleg.micromatch(d, m).primaries,
        lambda d, m: pegleg.micromatch(d, m, signal=d - m, norm="l1", nouter=2).primaries,
        lambda d, m: pegleg.demultiple(d, m).primaries,
        lambda d, m: pegleg.dipaav(d[0], m[0]).primaries,
        _radon,
    ],
)
def test_threads_change_no_bit(method):
    results = []
    for threads in (1, 2, 7):
        pegleg.set_threads(threads)
        results.append(method(*shots(30)[:2]))
    assert results[0].any() and all(np.array_equal(results[0], other) for other in results[1:])


def _match(_=None):
    return pegleg.micromatch(*shots(30)[:2]).primaries


def test_the_users_own_threads_and_forks_may_call_at_once():
    pegleg.set_threads(3)
    expected = _match()
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(_match, range(6)))
    with (
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        multiprocessing.get_context("fork").Pool(2) as pool,
    ):
        results += pool.map_async(_match, range(2)).get(60)
    assert all(np.array_equal(expected, other) for other in results)


def test_threads_follow_the_environment_and_do_not_nest(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3,1")
    assert thread_count() == 3
    assert parallel_map(lambda _: thread_count(), range(4)) == [1] * 4
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda n: 1 / n, [1, 0, 2])


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, None),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, None),
    ],
)
def test_a_containers_quota(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path) == cores
