"""The annealing, on synthetic lists."""

from types import SimpleNamespace

from tests.optimization.random_rules import random_runway_only
from tmaflow.optimization.solvers.core import budget as budget_module
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.runway.cooling import JIT, Annealing


def test_a_seed_gives_the_same_sequences_however_little_time_is_left(monkeypatch):
    JIT.load()
    instance = Instance(random_runway_only(1, 40, span=4))

    def annealed(seed, seconds_a_look):
        """The clock moves on by so much whenever it is read."""
        ticks = iter(range(10**6))
        clock = SimpleNamespace(perf_counter=lambda: seconds_a_look * next(ticks))
        monkeypatch.setattr(budget_module, "time", clock)
        budget = Budget(250)
        annealing = Annealing(instance, budget, seed)
        sequences = annealing.run(0.02)
        assert not budget.spent
        return [row[:length].tolist() for row, length in zip(*sequences, strict=True)]

    assert annealed(0, 1) == annealed(0, 0) != annealed(1, 0)
