"""A Dask cluster, watched so that one that cannot do the work is given up with one line."""

import contextlib
import logging
import pkgutil
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from pegleg import __version__
from pegleg._core.checks import InputError, log, require
from pegleg._core.threads import set_threads

#: Seconds for which a cluster may have no workers, or its scheduler give no answer.
_PATIENCE = 30
#: Seconds within which a scheduler must accept a connection, or let one close.
_CONNECTING = 10
#: A call that a process without Pegleg can load.
_VERSION = (pkgutil.resolve_name, "pegleg:__version__")


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.messages: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append((record.levelno, record.getMessage()))


def _require_version(found: object, who: str) -> None:
    has = f"Pegleg {found}" if isinstance(found, str) else "no Pegleg"
    require(found == __version__, f"{who} has {has}; install Pegleg {__version__} on the scheduler and every worker")


def _on_worker(task: Callable[[], Any], threads: int | None, version: str) -> tuple[Any, list[tuple[int, str]]]:
    require(version == __version__, f"a worker has Pegleg {__version__} but this is {version}; install the same on all")
    set_threads(threads)
    collector = _Collector()
    log.addHandler(collector)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        return task(), collector.messages
    finally:
        log.removeHandler(collector)


class Cluster:
    """A Dask cluster, on which each task runs with this many `threads`."""

    def __init__(self, client: Any, threads: int | None) -> None:
        self._client, self._threads, self._checked = client, threads, set[str]()
        try:
            version = self._ask(client.run_on_scheduler, *_VERSION)
        except ImportError:
            version = None
        _require_version(version, "the scheduler")

    def _ask(self, question: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            require(self._client.status == "running", "the scheduler was lost; start it again")
            return question(*arguments, callback_timeout=_PATIENCE, **options)
        except (OSError, AttributeError):  # a client that is closing has no scheduler
            raise InputError(f"the scheduler was lost, or silent for {_PATIENCE} s; start it again") from None

    def slots(self) -> int:
        """The tasks that can run at once. Workers may join at any time, and each is checked when it is first seen."""
        workers = self._ask(self._client.nthreads)
        if new := sorted(workers.keys() - self._checked):
            for worker, found in self._ask(self._client.run, *_VERSION, workers=new, on_error="return").items():
                if isinstance(found, str | ImportError):  # else it has died, and its work will go elsewhere
                    _require_version(found, f"the worker at {worker}")
            self._checked.update(new)
        return int(sum(workers.values()))

    def _require_workers(self, alone_since: float) -> None:
        alone = time.monotonic() - alone_since
        require(alone < _PATIENCE, f"the cluster has had no workers for {_PATIENCE} s; start one")

    def submit(self, task: Callable[[], Any]) -> Any:
        """The block travels inside its task, so the scheduler can run it again if a worker dies."""
        # A worker without Pegleg dies of its first task, so the first to join is checked before there is one.
        since = time.monotonic()
        while not self._checked and not self.slots():
            self._require_workers(since)
            time.sleep(0.2)
        return self._ask(lambda **_: self._client.submit(_on_worker, task, self._threads, __version__, pure=False))

    def outcome(self, future: Any) -> Any:
        """A block may take any time, but not without a worker. What it logged is logged here."""
        import distributed

        alone_since = time.monotonic()
        while True:
            try:
                outcome, messages = future.result(timeout=2)
                break
            except TimeoutError:
                alone_since = time.monotonic() if self.slots() else alone_since
                self._require_workers(alone_since)
            except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError) as error:
                self.slots()
                raise InputError(
                    f"the cluster lost a block for good ({type(error).__name__}); check that its workers have memory"
                ) from None
            except ImportError:
                self.slots()
                raise
        for level, message in messages:
            log.log(level, "%s", message)
        return outcome


@contextlib.contextmanager
def connected(workers: int | None, scheduler: str | None, threads: int | None) -> Iterator[Cluster]:
    """Connect to a new cluster of `workers` processes on loopback, or else to the one at `scheduler`."""
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError("workers= and scheduler= need Dask; install Pegleg with its extra, pegleg[cluster]") from None
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
        target: Any = scheduler
        if workers:
            target = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    worker_dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                )
            )
        try:
            client = distributed.Client(target, timeout=_CONNECTING, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"no Dask scheduler answers at scheduler={scheduler}; check the address") from None
        try:
            yield Cluster(client, threads)
        finally:
            with contextlib.suppress(OSError):
                client.close(_CONNECTING)
