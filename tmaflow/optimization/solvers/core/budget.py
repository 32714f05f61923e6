"""The time limit, and Ctrl-C, which ends it early."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

_Value = TypeVar("_Value")


class OutOfTime(Exception):
    """The budget ran out in a step that has no partial result."""


class Budget:
    def __init__(self, seconds: float = math.inf) -> None:
        self.started = time.perf_counter()
        self._deadline = self.started + seconds
        self.interrupted = False

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left_s(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - time.perf_counter(), 0.0)

    @property
    def spent(self) -> bool:
        return self.left_s == 0

    @contextmanager
    def keeping(self, seconds: float) -> Iterator[None]:
        """Within this block the budget ends that much sooner."""
        deadline = self._deadline
        self._deadline -= seconds if deadline < math.inf else 0.0
        try:
            yield
        finally:
            self._deadline = deadline

    @contextmanager
    def ended_by_ctrl_c(self) -> Iterator[None]:
        """Within this block the first Ctrl-C spends the budget, and a second one interrupts as usual."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def supervise(self, work: Callable[[], _Value], stop: Callable[[], object]) -> _Value:
        """Run a solver library's `work`, and `stop` it when the budget is spent.

        It runs in a thread because Python handles no signal while the main thread is in native code.
        """
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            try:
                while not wait([future], timeout=0.02).done:
                    if self.spent:
                        stop()
            finally:
                stop()
            return future.result()
