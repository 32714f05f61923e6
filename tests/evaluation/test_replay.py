import pickle
from datetime import date, timedelta

import pytest

from tmaflow.errors import InputError
from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.replay import replay_traffic
from tmaflow.optimization.checker.flights import check

SECOND_DAY = date(2024, 3, 2)


def test_flights_enter_when_and_where_they_really_did(evaluation, traffic):
    [period] = evaluation.replays.periods
    truth = {
        row["callsign"]: row
        for row in traffic.truth.iter_rows(named=True)
        if row["boundary_time"].date() == SECOND_DAY
    }
    for run in (*period.runs.values(), period.fcfs):
        assert len(run.flown.visits) == len(period.recorded) > 5
        for name, visits in run.flown.visits.items():
            real = truth[period.recorded[name].callsign.removesuffix("<B>")]
            entered = period.start + timedelta(seconds=visits[0].arrival)
            assert abs(entered - real["boundary_time"]) < timedelta(seconds=3)
            assert visits[0].fix == f"{real['entry']}@50"
            assert visits[-1].fix in ("28L", "28R")


def test_what_was_flown_breaks_no_rule_that_is_not_reported(evaluation):
    [period] = evaluation.replays.periods
    for run in (*period.runs.values(), period.fcfs):
        broken = {(one.fix, frozenset(one.flights)) for one in check(period.problem, run.flown)}
        assert broken == {(loss.fix, frozenset((loss.leader, loss.follower))) for loss in run.score.losses}
    assert period.runs[EtaSource.TRUE].score.losses == ()


def test_recorded_tracks_run_from_the_ring_to_the_runway(evaluation):
    [period] = evaluation.replays.periods
    for flight in period.problem.flights:
        track = period.recorded[flight.name].track
        assert track[0, 0] == flight.time
        assert (track[1:, 0] > track[:-1, 0]).all()
        assert tuple(track[-1, 1:]) == pytest.approx((37.613, -122.359), abs=0.002)


def test_whole_days_cover_every_flight_that_the_model_did_not_train_on_and_no_other(trained):
    [period] = replay_traffic("KSFO", workspace=trained, whole_days=True).periods
    assert (period.start.date(), len(period.problem.flights)) == (SECOND_DAY, 60)


def test_a_training_day_is_refused(trained):
    with pytest.raises(InputError, match=r"2024-03-01 has no stored KSFO arrival .* from 2024-03-02"):
        replay_traffic("KSFO", workspace=trained, days=[date(2024, 3, 1)])


def test_replays_can_pass_between_processes(evaluation):
    assert pickle.loads(pickle.dumps(evaluation.replays)).summary() == evaluation.replays.summary()
