"""A first run, with nothing in numba's cache. The lists are synthetic."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from tests.optimization.random_rules import random_chengdu
from tmaflow.optimization.solve import solve

_PRELUDE = """
import sys
from tests.optimization.random_rules import random_chengdu, random_runway_only
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.runway import cooling
from tmaflow.optimization.solvers.search import jit, prover
"""


def first_run(script, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", _PRELUDE + script], env=environment, text=True, **pipes)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_an_easy_list_needs_no_compiler_and_gets_the_same_schedule(tmp_path):
    script = """
jit._WORTH_LOADING_S = 30  # however slow this machine is
print(solve(random_chengdu(1, 4, "mtma-h")).schedule, "numba" in sys.modules)
"""
    printed, errors = first_run(script, tmp_path).communicate()
    assert printed.strip() == f"{solve(random_chengdu(1, 4, 'mtma-h')).schedule} False", errors


def test_a_long_runway_list_gets_a_schedule_and_advice_when_the_limit_comes_before_the_compiler(tmp_path):
    script = """
result = solve(random_runway_only(1, 70, span=8), time_limit_s=2)
print(result.status, cooling.JIT.compiled, cooling.JIT._child.poll(), cooling.JIT._child.pid)
"""
    printed, errors = first_run(script, tmp_path).communicate()
    assert printed, errors
    *facts, compiler = printed.split()
    assert facts == ["feasible", "None", "None"], errors
    assert "python -m tmaflow.optimization.precompile" in errors
    assert not psutil.pid_exists(int(compiler))


@pytest.mark.parametrize("ending", ["communicate", "kill"])
def test_the_compiler_ends_with_its_parent(tmp_path, ending):
    script = """
from tmaflow.optimization.solvers.core.budget import Budget
prover.JIT.interpreted_for(10, Budget())
print(prover.JIT._child.pid, flush=True)
sys.stdin.read()
"""
    with first_run(script, tmp_path) as parent:
        compiler = psutil.Process(int(parent.stdout.readline()))
        assert not has_ended(compiler)
        getattr(parent, ending)()
    while not has_ended(compiler):
        time.sleep(0.02)
    assert not list(tmp_path.rglob("search.search*"))
