"""Getting numba's code without holding up a short run or passing a time limit.

A compiler cannot be interrupted, so it runs in a child process that leaves its work in numba's cache.
The child ends with this process, done or not.
"""

import atexit
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from tmaflow.optimization.solvers.core.budget import Budget

# Loading takes about a second, so it waits until interpreting has cost a fair part of that. With less than
# _LOADING_S left it would pass the limit, and only a process that keeps on interpreting loads all the same.
_WORTH_LOADING_S, _LOADING_S = 0.2, 2.0
_COMPILING_S = 40.0


class Jit:
    """`compiled` is the module of that name once it is loaded.

    Its `examples()` maps each of its compiled functions to arguments of the types that it will get.
    """

    def __init__(self, module: str) -> None:
        self.compiled: Any = None
        self._module, self._lock = module, threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._interpreted_s, self._stage, self._has_warned = 0.0, "untried", False

    def interpreted_for(self, seconds: float, budget: Budget) -> None:
        self._interpreted_s += seconds
        if self._interpreted_s > (_WORTH_LOADING_S if budget.left_s > _LOADING_S else _LOADING_S):
            self._advance(budget)

    def start(self) -> None:
        """Load the code, or have a child begin to compile it, for a caller with other work to do first."""
        self._advance(Budget())

    def wait(self, budget: Budget) -> bool:
        """Whether the code was loaded in time."""
        self._advance(budget)
        while not (self.compiled or budget.spent):
            time.sleep(0.02)
            self._advance(budget)
        self.warn_if_missed(budget)
        return self.compiled is not None

    def warn_if_missed(self, budget: Budget) -> None:
        missed = self._stage != "untried" and not self.compiled and budget.spent and not budget.interrupted
        if missed and not self._has_warned:
            self._has_warned = True
            logging.getLogger("tmaflow").warning(
                "The time limit came before the search was compiled, so a better schedule is likely. "
                "To compile it once for all runs: python -m tmaflow.optimization.precompile"
            )

    def load(self) -> None:
        import numba
        from filelock import FileLock

        module = import_module(self._module)
        examples = module.examples()
        # Of several processes one compiles, and the others then find it done.
        folder = next(iter(examples)).stats.cache_path
        with FileLock(Path(folder, "compiling.lock")) if folder else nullcontext():
            for function, arguments in examples.items():
                function.compile(tuple(map(numba.typeof, arguments)))
        self.compiled = module

    def load_if_cached(self) -> None:
        from tmaflow.compiling import load_cached

        module = import_module(self._module)
        if all(load_cached(*example) for example in module.examples().items()):
            self.compiled = module

    def _advance(self, budget: Budget) -> None:
        """Try the cache, then a child, and last this process, if the child could not pass its work on."""
        with self._lock:
            if self.compiled or (self._child and self._child.poll() is None):
                return
            if self._stage == "untried":
                self._stage = "child"
                self.load_if_cached()
                if not self.compiled:
                    self._start_child()
            elif self._stage == "child":
                self._stage = "alone"
                self.load_if_cached()
            elif budget.left_s > _COMPILING_S:
                self.load()

    def _start_child(self) -> None:
        with suppress(OSError):
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, self._module],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
            atexit.register(self._child.communicate)
            atexit.register(self._child.kill)


def _end_with_parent() -> None:
    """The pipe closes even if the parent is killed."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    Jit(sys.argv[1]).load()
