"""The public choice of the number of threads."""

from pegleg._backend.threads import choose_threads
from pegleg._core.checks import require


def set_threads(count: int | None) -> None:
    """Choose how many threads to use from now on. Results do not depend on it.

    Args:
        count: from 1 to 1024; None restores the default: OMP_NUM_THREADS, else the CPUs that this process may use
    """
    require(count is None or 1 <= count <= 1024, f"threads={count} must be from 1 to 1024")
    choose_threads(count)
