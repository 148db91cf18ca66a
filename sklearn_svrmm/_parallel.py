"""The threads of one fit, and the limit on BLAS's own.

``n_jobs`` alone fixes how the work is cut and the order of every sum, and so the result. How
many parts really run side by side depends on the cores that are free. BLAS is held to one
thread: its idle threads spin, and their number would set the order of its sums.
"""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from typing import Any, Generic, TypeVar

import joblib
import numpy as np
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Spans = Iterable[slice]

_WORTH_A_THREAD = 1_500_000  # about half a millisecond; waking a thread can take as long
WORK_PER_CALL = 100_000_000  # Python, and so Ctrl-C, gets a turn after this many
_lock = threading.Lock()


class _ThisThread(threading.local):
    pool: "ThreadPool | None" = None


_this_thread = _ThisThread()


def check_cancelled() -> None:
    """Ends a pool's task if another has failed, or the main thread has been interrupted."""
    if (pool := _this_thread.pool) and pool._cancelled:
        raise CancelledError


class Once(Generic[T]):
    """A value that is made when the first of any number of threads needs it."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._made: list[T] = []

    def get(self) -> T:
        if not self._made:
            with self._lock:
                self._made = self._made or [self._make()]
        return self._made[0]


class NativeLimit:
    """Limits some native thread pools for as long as any of several threads asks for it."""

    def __init__(self, pools: Any) -> None:
        # Some libraries have one limit for the process, and others one for each thread.
        elsewhere: list[Any] = []
        with pools.limit(limits=1):
            # Not an executor: those refuse work once the main thread has ended.
            other_thread = threading.Thread(target=lambda: elsewhere.extend(pools.info()))
            other_thread.start()
            other_thread.join()
            views = zip(pools.info(), elsewhere, strict=True)
        is_own = {here["filepath"]: here != there for here, there in views}
        self._own = pools.select(filepath=[path for path, own in is_own.items() if own])
        self._shared = pools.select(filepath=[path for path, own in is_own.items() if not own])
        self._none = pools.select(filepath=[])
        self._shared_limit: Any = None
        self.holders: list[int] = []  # the threads' identifiers

    def limit_this_thread(self) -> Any:
        return self._own.limit(limits=1) if len(self._own) else nullcontext()

    @contextmanager
    def hold(self) -> Iterator[None]:
        with _lock:
            if not self.holders:
                self._shared_limit = self._shared.limit(limits=1)
                self._let_others_set()
            self.holders.append(threading.get_ident())
        try:
            with self.limit_this_thread():
                yield
        finally:
            with _lock:
                self.release([threading.get_ident()])

    def release(self, threads: Sequence[int]) -> None:
        for thread in threads:
            self.holders.remove(thread)
        if threads and not self.holders:
            self._shared_limit.restore_original_limits()
            self._let_others_set()

    def _let_others_set(self) -> None:
        """threadpoolctl ignores other threads until the one that set a limit leaves a block."""
        with self._none.limit():
            pass


@cache
def _blas_limit() -> NativeLimit:
    return NativeLimit(ThreadpoolController().select(user_api="blas"))


def blas_limit() -> NativeLimit:
    with _lock:
        return _blas_limit()


def _after_fork() -> None:
    """Only the forking thread lives on in the child, so the others will never let go."""
    _lock.release()
    if _blas_limit.cache_info().currsize:
        limit = _blas_limit()
        limit.release([thread for thread in limit.holders if thread != threading.get_ident()])


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork
    )


@cache
def _cores() -> int:
    return int(joblib.cpu_count())


def _usable_cores() -> int:
    """joblib and Dask give each worker process its share of the cores in this variable."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    is_worker = multiprocessing.parent_process() is not None
    return min(_cores(), int(limit)) if is_worker and limit.isdigit() else _cores()


class ThreadPool:
    """Runs the ``size`` parts of a task. As a context, it ends its threads on leaving."""

    def __init__(self, n_jobs: int | None = None) -> None:
        n_jobs = n_jobs or 1
        self.size = n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)
        self._executor: ThreadPoolExecutor | None = None
        self._cancelled = False

    def __enter__(self) -> "ThreadPool":
        return self

    def __exit__(self, *error: object) -> None:
        if self._executor:
            self._executor.shutdown()
            self._executor = None

    def deal(self, n_parts: int) -> list[range]:
        """The parts that each thread takes, given the cores that other fits leave free."""
        free_cores = _usable_cores() // max(len(blas_limit().holders), 1) if n_parts > 1 else 1
        n = max(min(n_parts, free_cores), 1)
        return [range(n_parts * k // n, n_parts * (k + 1) // n) for k in range(n)]

    def run_together(
        self, tasks: Sequence[Callable[[], T]], cancel: Callable[[], None] = lambda: None
    ) -> list[T]:
        """Run each task in its own thread. On an error, ``cancel`` must make the others end."""
        if len(tasks) == 1:
            return [tasks[0]()]
        self._executor = self._executor or ThreadPoolExecutor(
            self.size - 1, initializer=blas_limit().limit_this_thread
        )

        # These settings are kept by thread.
        config, float_errors = get_config(), np.geterr()

        def guarded(task: Callable[[], T]) -> T:
            _this_thread.pool = self
            try:
                with config_context(**config), np.errstate(**float_errors):
                    return task()
            except BaseException:
                cancel()
                raise

        futures: list[Future[T]] = []
        try:
            futures.extend(self._executor.submit(guarded, task) for task in tasks[1:])
            return [tasks[0](), *(future.result() for future in futures)]
        except BaseException:
            self._cancelled = True
            cancel()
            wait(futures)
            raise

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Each thread takes the next item as it comes free. The results are in order."""
        if self.size == 1:
            return list(map(function, items))
        results: dict[int, T] = {}
        waiting = deque(enumerate(items))

        def work() -> None:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)

        self.run_together([work] * len(self.deal(min(self.size, len(items)))), waiting.clear)
        return [results[index] for index in range(len(items))]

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

        def run(parts: range) -> list[T]:
            return [task(spans(part)) for part in parts]

        by_thread = self.run_together([partial(run, parts) for parts in self.deal(n_parts)])
        return [result for results in by_thread for result in results]
