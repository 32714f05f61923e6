"""Compiling the search once, without keeping anyone waiting. Run as a module, it compiles and ends."""

import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any, cast

from filelock import FileLock
from numba.core import event

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import LinearModel
from tmaflow.optimization.solvers.search.compiled import search
from tmaflow.optimization.solvers.search.compiled.prover import Prover

_WORTH_WAITING_S = 40.0


class _NotCompiled(Exception):
    pass


class _NoCompiling(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            raise _NotCompiled

    def on_end(self, ended: Any) -> None:
        pass


def is_ready(budget: Budget) -> bool:
    """Load the search if it has ever been compiled. If not, another process starts on that."""
    try:
        with event.install_listener("numba:compile", _NoCompiling()):
            load()
    except _NotCompiled:
        compiler = _compiler()
        if (compiler and compiler.poll() is None) or budget.left_s < _WORTH_WAITING_S:
            return False
        load()  # the other process could not pass it on
    return True


@cache
def load() -> None:
    """Compiles the search if it must."""
    Prover(LinearModel(), Budget(), 1.0).search(1.0, 0)


@cache
def _compiler() -> "subprocess.Popen[bytes] | None":
    """It may outlive a short run by some seconds, so that the next run gains."""
    quiet = subprocess.DEVNULL
    try:
        return subprocess.Popen([sys.executable, "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:
        return None


def _compile_for_later_runs() -> None:
    """Runs in quick succession each start a compiler. All but the first wait, and then find it done."""
    if folder := cast(Any, search.search).stats.cache_path:
        with FileLock(Path(folder, "compiling.lock")):
            load()


if __name__ == "__main__":
    _compile_for_later_runs()
