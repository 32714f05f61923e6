"""Work that must grow no faster than the list. It is counted in calls, so that no clock is involved."""

import cProfile
import pstats

import pytest

from tests.optimization.test_solve import problem_of
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve
from tmaflow.optimization.solvers.milp import timing


def through_one_fix(count):
    """Every tenth flight comes 70 s early, and has to lose 30 s."""
    return problem_of(*(("PIBAP", 100 * number - 70 * (number % 10 == 9)) for number in range(count)))


@pytest.mark.parametrize(("run", "count"), [(solve, 100), (simulate, 20)])
def test_four_times_the_flights_take_about_four_times_the_calls(run, count):
    def calls(problem):
        profile = cProfile.Profile()
        profile.runcall(run, problem)
        return pstats.Stats(profile).total_calls

    run(through_one_fix(10))  # imports
    assert calls(through_one_fix(4 * count)) < 5.2 * calls(through_one_fix(count))


def test_timing_in_blocks_gives_what_timing_the_whole_does(monkeypatch):
    problem = through_one_fix(40)
    whole = solve(problem)
    monkeypatch.setattr(timing, "_BLOCK", 7)
    in_blocks = solve(problem)
    assert in_blocks.status is Status.OPTIMAL
    assert in_blocks.mean_delay_s == pytest.approx(3)
    for name, visits in whole.schedule.visits.items():
        assert [v.speed_kt for v in in_blocks.schedule.visits[name]] == [v.speed_kt for v in visits]
    assert in_blocks.schedule.holding_s == whole.schedule.holding_s
