"""The threads of one fit.

``n_jobs`` alone fixes how the work is cut and the order of every sum, and so the result.
Whether the parts really run side by side depends on the cores that are free.
"""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import TypeVar

import joblib

from ._blas import serial_blas

T = TypeVar("T")
Spans = Iterable[slice]

_WORTH_A_THREAD = 1_500_000  # about half a millisecond; waking a thread can take as long
WORK_PER_CALL = 100_000_000  # Python, and so Ctrl-C, gets a turn after this many


@cache
def _cores() -> int:
    return int(joblib.cpu_count())


def _usable_cores() -> int:
    """joblib and Dask give each worker process its share of the cores in this variable."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    is_worker = multiprocessing.parent_process() is not None
    return min(_cores(), int(limit)) if is_worker and limit.isdigit() else _cores()


class Team:
    """Runs the parts of a task. As a context, it ends its threads on leaving."""

    def __init__(self, n_jobs: int | None = None) -> None:
        n_jobs = n_jobs or 1
        self.size = min(n_jobs, _cores()) if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)
        self._pool: ThreadPoolExecutor | None = None
        self._cancelled = False

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool:
            self._pool.shutdown()
            self._pool = None

    def has_cores(self) -> bool:
        return self.size > 1 and self.size * max(serial_blas().holders, 1) <= _usable_cores()

    def run_together(
        self, tasks: Sequence[Callable[[], T]], cancel: Callable[[], None] = lambda: None
    ) -> list[T]:
        """Run each task in its own thread. On an error, ``cancel`` must make the others end."""
        if len(tasks) == 1:
            return [tasks[0]()]
        self._pool = self._pool or ThreadPoolExecutor(
            self.size - 1, initializer=serial_blas().limit_this_thread
        )

        def guarded(task: Callable[[], T]) -> T:
            try:
                return task()
            except BaseException:
                cancel()
                raise

        futures: list[Future[T]] = []
        try:
            futures.extend(self._pool.submit(guarded, task) for task in tasks[1:])
            return [tasks[0](), *(future.result() for future in futures)]
        except BaseException:
            self._cancelled = True
            cancel()
            wait(futures)
            raise

    def over_rows(self, n_rows: int, work: float, task: Callable[[Spans], T]) -> list[T]:
        """Give each part of the rows to ``task``, as a series of short spans."""
        if work < _WORTH_A_THREAD:
            return [task([slice(0, n_rows)])]
        n_parts = min(self.size, int(work / _WORTH_A_THREAD))
        span = max(1, int(n_rows * WORK_PER_CALL / work))

        def spans(part: int) -> Spans:
            last = n_rows * (part + 1) // n_parts
            for start in range(n_rows * part // n_parts, last, span):
                if not self._cancelled:
                    yield slice(start, min(start + span, last))

        tasks = [partial(task, spans(part)) for part in range(n_parts)]
        if n_parts > 1 and self.has_cores():
            return self.run_together(tasks)
        return [run() for run in tasks]
