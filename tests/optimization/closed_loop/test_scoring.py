import pytest

from tmaflow.optimization.closed_loop.changes import Changes, changes_between
from tmaflow.optimization.closed_loop.observation import Clearance
from tmaflow.optimization.closed_loop.scoring import score
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule, Visit


def way(*stops):
    return tuple(Visit(*stop) for stop in stops)


def scored(airspace, **visits):
    flights = [Flight(name, way[0].fix, way[0].arrival) for name, way in visits.items()]
    return score(Problem(flights, airspace), Schedule(visits))


def test_a_pair_counts_once_at_a_fix_with_its_worse_shortfall(funnel):
    result = scored(
        funnel,
        F=way(("B", 0), ("H", 100, 30), ("M", 230), ("R", 330)),
        G=way(("B", 50), ("H", 150), ("M", 290), ("R", 385)),
    )
    assert [(loss.fix, loss.leader, loss.follower, loss.shortfall_s) for loss in result.losses] == [
        ("H", "F", "G", 40),
        ("R", "F", "G", 5),
    ]
    assert (result.overtakes, result.holding_s, result.mean_landing_s) == (0, 30, 357.5)
    assert result.mean_delay_s == pytest.approx((30 + 35) / 2)


def test_an_overtake_is_counted_and_is_a_loss_too(funnel):
    result = scored(funnel, F=way(("A", 0), ("M", 130), ("R", 300)), G=way(("A", 10), ("M", 120), ("R", 220)))
    assert result.overtakes == 1
    assert [(loss.fix, loss.shortfall_s) for loss in result.losses] == [("M", 70)]


def test_progress_and_small_corrections_are_no_changes():
    old = {"F": Clearance(way(("B", 0), ("H", 100, 30), ("M", 230), ("R", 330)), wait_s=0)}
    new = {"F": Clearance(way(("H", 112, 27), ("M", 243), ("R", 343))), "G": Clearance(way(("R", 0)), 0)}
    assert changes_between(old, new) == Changes()


def test_each_kind_of_change_is_counted():
    old = {
        "F": Clearance(way(("H", 0, 30), ("M", 130), ("R", 230))),
        "G": Clearance(way(("A", 100), ("M", 200), ("R", 300)), wait_s=0),
        "K": Clearance(way(("M", 0), ("R", 100))),
    }
    new = {
        "F": Clearance(way(("H", 0, 170), ("M", 290), ("R", 390))),
        "G": Clearance(way(("A", 120), ("M", 220), ("R", 320)), wait_s=20),
        "K": Clearance(way(("M", 0), ("R2", 100))),
    }
    assert changes_between(old, new) == Changes(routes=1, speeds=1, holds=2, sequence=1)
