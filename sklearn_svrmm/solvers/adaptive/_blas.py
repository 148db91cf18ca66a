"""Holds BLAS to one thread during a fit.

Idle BLAS threads spin, and would take the cores from the kernels. Their number also sets the
order of BLAS's sums, and so the model's last digits.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()


class SerialPools:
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
        self.holders = 0

    def limit_this_thread(self) -> Any:
        return self._own.limit(limits=1) if len(self._own) else nullcontext()

    @contextmanager
    def hold(self) -> Iterator[None]:
        with _lock:
            if self.holders == 0:
                self._shared_limit = self._shared.limit(limits=1)
                self._let_others_set()
            self.holders += 1
        try:
            with self.limit_this_thread():
                yield
        finally:
            with _lock:
                self.holders -= 1
                if self.holders == 0:
                    self._shared_limit.restore_original_limits()
                    self._let_others_set()

    def _let_others_set(self) -> None:
        """threadpoolctl ignores other threads until the one that set a limit leaves a block."""
        with self._none.limit():
            pass


@cache
def _blas() -> SerialPools:
    return SerialPools(ThreadpoolController().select(user_api="blas"))


def serial_blas() -> SerialPools:
    with _lock:
        return _blas()
