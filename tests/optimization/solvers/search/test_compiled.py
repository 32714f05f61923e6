"""The compiled search against HiGHS, on synthetic models and problems."""

import math
import os
import random
import subprocess
import sys

import pytest

from tests.optimization.random_problems import disturbed, random_problem
from tests.optimization.random_rules import random_chengdu, random_cta, random_mix, random_runway_only
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.backends.highs import solve_milp
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.linear import Hint, LinearModel, holds, negated
from tmaflow.optimization.solvers.core.outcome import Infeasible
from tmaflow.optimization.solvers.cuts.queue_cuts import QueueCuts
from tmaflow.optimization.solvers.search.compiled import prover as prover_module
from tmaflow.optimization.solvers.search.compiled import readiness, rounds
from tmaflow.optimization.solvers.search.compiled.prover import Prover
from tmaflow.optimization.solvers.search.compiled.rounds import prove
from tmaflow.optimization.solvers.search.progress import Progress


def random_model(seed):
    """Any weights and signs, with equations, and binaries in terms as well as in conditions."""
    draw, model = random.Random(seed), LinearModel()
    reals = [
        model.variable(-draw.randint(0, 9), draw.randint(0, 9), cost=draw.randint(-3, 3)) for _ in range(8)
    ]
    binaries = [model.binary(cost=draw.choice((0, 0, 0, 2, -1))) for _ in range(10)]
    model.hints[binaries[0][0]] = Hint(*reals[:2], 0.0)
    model.one_of(binaries[1:4])
    for _ in range(draw.randint(15, 45)):
        terms = {v: draw.choice((1, -1, 0.3, -2.5)) for v in draw.sample(reals, draw.randint(0, 3))}
        lower = draw.uniform(-9, 2)
        when = [draw.choice((b, negated(b))) for b in draw.sample(binaries, draw.choice((0, 1, 1, 2, 2, 3)))]
        if terms or when:
            model.require(terms, lower, lower + draw.choice((0, 8, 14, math.inf, math.inf)), when)
    return model


def optimum_by_highs(model):
    answer = solve_milp(model, Budget(), gap=1e-6)
    return math.inf if answer.status is Status.INFEASIBLE else answer.bound


def test_any_model_gets_its_optimum_by_way_of_rising_targets():
    optima = []
    for seed in range(150):
        model = random_model(seed)
        optimum, prover = optimum_by_highs(model), Prover(model, Budget(), 1e-4)
        for target in (-60, -30, -10, math.inf):
            prover.search(target, math.inf, {8 + seed % 10: seed % 2})
            prover.search(target, math.inf)
            assert min(target, optimum) - 1e-3 <= prover.bound <= optimum + 1e-4, seed
        assert prover.cost == pytest.approx(optimum, abs=1e-3), seed
        for row in model.rows if prover.best else ():
            total = sum(weight * prover.best[variable] for variable, weight in row.terms.items())
            counts = all(holds(condition, prover.best) for condition in row.when)
            assert not counts or row.lower - 1e-6 <= total <= row.upper + 1e-6, seed
        optima.append(optimum)
    assert 10 < optima.count(math.inf) < 140


def proved(problem):
    """The optimum by the compiled search alone, of a schedule that the checker accepts."""
    instance = Instance(problem)
    progress = Progress(instance, Budget(), {}, (), False)
    try:
        prove(progress, QueueCuts(progress.formulation(), progress.budget), math.inf)
    except Infeasible:
        return math.inf
    outcome = progress.outcome()
    assert outcome.proves(instance)
    assert check(problem, instance.schedule(outcome.plan)) == []
    return instance.cost(outcome.plan)


@pytest.mark.parametrize(
    "problem",
    [
        *(disturbed(random_problem(seed, 5), seed) for seed in range(8)),
        *(random_mix(seed, 5) for seed in range(12)),
        *(random_chengdu(seed, 5, ("mtma-h", "tma-h", "tma-1")[seed % 3]) for seed in range(6)),
        *(random_cta(seed, 5) for seed in range(3)),
        *(random_runway_only(seed, 6) for seed in range(3)),
    ],
)
def test_every_rule_set_gets_the_plain_models_optimum(problem):
    instance, plain = Instance(problem), solve(problem, method="milp", prove=False)
    optimum = instance.cost(instance.plan(plain.schedule)) if plain.schedule else math.inf
    assert proved(problem) == pytest.approx(optimum, abs=0.02)


@pytest.fixture(scope="module")
def rush():
    """A problem that the first look does not settle, and its result."""
    readiness.load()
    problem = random_chengdu(6, 8, "mtma-h", 0.05)
    return problem, solve(problem)


def test_a_hard_problem_is_handed_over_and_repeats_exactly_on_two_cores(rush, monkeypatch):
    problem, first = rush
    handed_over = []
    monkeypatch.setattr(rounds, "prove", lambda *arguments: handed_over.append(prove(*arguments)))
    assert first.status is Status.OPTIMAL
    assert solve(problem).schedule == first.schedule
    assert handed_over


@pytest.mark.parametrize(("limit", "value"), [("_MOST_COLUMNS", 10), ("_LOG_SIZE", 5000)])
def test_a_model_that_is_too_much_goes_back_to_highs(rush, monkeypatch, limit, value):
    problem, first = rush
    monkeypatch.setattr(prover_module, limit, value)
    with pytest.raises(prover_module.TooMuch):
        proved(problem)
    result = solve(problem)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(first.objective, abs=0.01)


def test_a_first_run_does_not_wait_for_the_compiler(tmp_path):
    script = """
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.search.compiled import readiness
from tmaflow.optimization.solvers.search.compiled import search

ready = readiness.is_ready(Budget())
compiler = readiness._compiler()
print(ready, search.search.signatures, compiler.poll())
compiler.kill()
"""
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=empty_cache, capture_output=True, text=True)
    assert run.stdout.strip() == "False [] None", run.stderr
