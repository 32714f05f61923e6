"""The search against HiGHS, on synthetic models and problems."""

import math
import random
import time
from itertools import count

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
from tmaflow.optimization.solvers.milp.formulation import Formulation
from tmaflow.optimization.solvers.search import prover as prover_module
from tmaflow.optimization.solvers.search import tree_search, workers
from tmaflow.optimization.solvers.search.prover import JIT, Prover


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    JIT.load()


def interpret(monkeypatch):
    """As before the compiler is done. Python then checks every index."""
    monkeypatch.setattr(JIT, "compiled", None)
    monkeypatch.setattr(JIT, "interpreted_for", lambda *_: None)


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


def searched(problem):
    """The outcome of the search alone, whose schedule the checker accepts."""
    instance = Instance(problem)
    outcome = tree_search.search_tree(instance, Budget())
    assert outcome.conflict or outcome.proves(instance)
    assert outcome.conflict or check(problem, instance.schedule(outcome.plan)) == []
    return outcome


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
def test_every_rule_set_gets_the_plain_models_optimum(problem, monkeypatch):
    instance, plain = Instance(problem), solve(problem, method="milp", prove=False)
    optimum = instance.cost(instance.plan(plain.schedule)) if plain.schedule else math.inf
    outcome = searched(problem)
    assert (instance.cost(outcome.plan) if outcome.plan else math.inf) == pytest.approx(optimum, abs=0.02)
    interpret(monkeypatch)
    assert searched(problem) == outcome


@pytest.fixture(scope="module")
def rush():
    """A problem that takes both workers several rounds, and its result."""
    problem = random_chengdu(6, 8, "mtma-h", 0.05)
    return problem, solve(problem)


def test_a_hard_problem_repeats_exactly_on_two_cores(rush):
    problem, first = rush
    assert first.status is Status.OPTIMAL
    assert solve(problem).schedule == first.schedule


@pytest.mark.parametrize("slow", ["_BoundSearch", "_NeighbourhoodSearch"])
def test_the_result_is_the_same_whichever_worker_is_slower(rush, monkeypatch, slow):
    problem, first = rush
    work_for, delays = getattr(workers, slow).work_for, []

    def late(worker, work):
        delays.append(time.sleep(0.03))
        work_for(worker, work)

    monkeypatch.setattr(getattr(workers, slow), "work_for", late)
    assert solve(problem).schedule == first.schedule
    assert len(delays) > 1


def test_changing_between_interpreted_and_compiled_in_mid_pivoting_changes_nothing(monkeypatch):
    formulation = Formulation(Instance(random_chengdu(6, 8, "mtma-h", 0.05)), Budget())

    def steps():
        prover = Prover(formulation.model, Budget(), 0.004)
        prover.search(math.inf, 2e6)
        return prover.work, prover.cost, prover.bound, prover.best

    compiled, changes, straight = JIT.compiled, count(), steps()
    monkeypatch.setattr(prover_module, "_SLICE_INTERPRETED", 5000)
    monkeypatch.setattr(prover_module, "_SLICE_COMPILED", 5000)
    interpret(monkeypatch)
    kernel = Prover._kernel

    def either(prover):
        JIT.compiled = compiled if next(changes) % 2 else None
        return kernel(prover)

    monkeypatch.setattr(Prover, "_kernel", either)
    assert steps() == straight
    assert next(changes) > 20


@pytest.mark.parametrize(("limit", "value"), [("_MOST_COLUMNS", 10), ("_LOG_SIZE", 500)])
def test_a_model_that_is_too_much_goes_to_highs(monkeypatch, limit, value):
    problem = random_chengdu(6, 5, "mtma-h", 0.05)
    first = solve(problem)
    monkeypatch.setattr(prover_module, limit, value)
    with pytest.raises(prover_module.Stalled):
        Prover(Formulation(Instance(problem), Budget()).model, Budget(), 0.004).search(math.inf, math.inf)
    result = solve(problem)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(first.objective, abs=0.01)
    assert solve(problem, prove=False).schedule
