"""Threads, processes and progress bars."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")

_lock = threading.Lock()
_users = 0
_limiter: Any = None


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded_blas(active: bool = True) -> Iterator[None]:
    """Hold BLAS to one thread. Uses may nest, and overlap between threads.

    The limit is global to the process, so the last user to leave restores it.
    """
    global _users, _limiter
    if not active:
        yield
        return
    with _lock:
        if not _users:
            _limiter = _controller().limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limiter.restore_original_limits()


def slices(length: int, step: int) -> list[slice]:
    """Cut ``range(length)`` into slices of ``step`` items."""
    step = max(1, step)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def run(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    n_jobs: int | None,
    *,
    threads: bool = False,
    progress: str | None = None,
) -> list[Result]:
    """Apply ``function`` to each task through joblib, keeping their order.

    With ``threads`` the tasks share memory, whatever backend is active.
    ``progress`` is the label of a progress bar, if one is wanted.
    """
    results: Any
    if len(tasks) < 2 or effective_n_jobs(n_jobs) == 1:
        results = map(function, tasks)
    else:
        parallel = Parallel(
            n_jobs=n_jobs or effective_n_jobs(n_jobs),
            require="sharedmem" if threads else None,
            return_as="generator" if progress else "list",
        )
        results = parallel(delayed(_alone)(function, task) for task in tasks)
    if progress and len(tasks) > 1:
        results = tqdm(results, desc=progress, total=len(tasks))
    return list(results)


def _alone(function: Callable[[Task], Result], task: Task) -> Result:
    """Run one of several concurrent tasks, which must not each start BLAS threads."""
    with single_threaded_blas():
        return function(task)
