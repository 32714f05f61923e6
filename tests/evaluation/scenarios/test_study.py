"""Scenarios on a model of synthetic traffic."""

import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.capacity import hourly_capacity
from tmaflow.evaluation.calibration.flying import days_of
from tmaflow.evaluation.calibration.match import Match
from tmaflow.evaluation.calibration.model import time_of_day
from tmaflow.evaluation.evaluate import evaluate
from tmaflow.evaluation.replay import replay_traffic
from tmaflow.evaluation.report.answers import answers
from tmaflow.evaluation.report.scenario_report import write_scenario_report
from tmaflow.evaluation.scenarios.changes import diverted, limits_of, with_rules, with_wake_mix
from tmaflow.evaluation.scenarios.outcomes import Outcome
from tmaflow.evaluation.scenarios.results import verdict
from tmaflow.evaluation.scenarios.scenario import Limit, Scenario
from tmaflow.evaluation.scenarios.slowing import slowed
from tmaflow.evaluation.scenarios.study import study_scenarios
from tmaflow.models.training import train
from tmaflow.workspace import Workspace


@pytest.fixture(scope="module")
def study(calibrated):
    return study_scenarios("EGLL", workspace=calibrated[0], track=False)


def change(study, name, measure="mean_holding_s"):
    [outcome] = [one for one in study.outcomes if name in one.name]
    return outcome.change_from(study.baseline, measure).value


def test_the_baseline_is_the_calibrated_model(study, calibrated, arrival_table):
    assert study.summary()["scenarios"][0]["name"] == "Baseline"
    assert study.baseline.flights == len(arrival_table)
    assert study.model_error_s == pytest.approx(calibrated[1].match.day_mae_s)


def test_each_change_goes_the_way_it_must(study):
    assert change(study, "Optimised") < change(study, "First come") - 1
    assert change(study, "less traffic") < -20 < 20 < change(study, "more traffic")
    assert change(study, "ICAO") > 20
    assert change(study, "Closed", "daily_worst_delay_s") > 500
    assert study.outcome("10% more traffic").flights == pytest.approx(1.1 * study.baseline.flights, abs=4)


def test_slowing_down_trades_holding_for_cheaper_delay(study):
    assert change(study, "true times") < -10
    assert change(study, "true times", "mean_delay_s") >= -0.01
    assert change(study, "true times", "fuel_kg") < 0
    assert change(study, "true times", "co2_kg") == pytest.approx(
        3.16 * change(study, "true times", "fuel_kg")
    )


def test_with_no_eta_model_the_study_says_what_it_left_out(study, calibrated):
    assert not [one for one in study.outcomes if "learned" in one.name]
    assert "tmaflow train" in study.notes[0]
    with pytest.raises(InputError, match=r"scenario 'x'.*tmaflow train"):
        study_scenarios("EGLL", [Scenario(name="x", slow_from_nm=100)], workspace=calibrated[0], track=False)


def test_a_saving_is_claimed_only_beyond_the_models_error_and_from_a_model_that_matches(
    study, markup, tmp_path
):
    def saving(seconds, name="x"):
        days = study.baseline.days.with_columns(pl.col("mean_holding_s") - seconds)
        return Outcome(Scenario(name=name), days, study.baseline.flown)

    assert verdict(study, saving(study.model_error_s + 1)) == "a saving"
    assert verdict(study, saving(study.model_error_s - 1)) == "not claimed: smaller than the model's error"
    assert "within chance" in verdict(study, saving(pl.Series([900, -500, 0, 0, 0, 0])))
    off = Match(study.match.flights.with_columns(pl.col("landed") + 200))
    wrong = replace(study, match=off, outcomes=(*study.outcomes, saving(500, markup)))
    page = write_scenario_report(wrong, Workspace(tmp_path)).read_text("utf-8")
    assert "No saving is claimed" in page
    assert "a saving<" not in page
    assert " saves " not in page.partition("<script")[0]
    assert markup not in page


def test_traffic_with_no_landing_times_meets_the_typical_capacity(calibrated, arrival_table, tmp_path):
    day = arrival_table.filter(pl.col("C40_TIME").dt.day() == 2)
    day.drop("THR_TIME", "RWY").write_csv(tmp_path / "planned.csv")
    day.head(40).write_csv(tmp_path / "quiet.csv")
    (tmp_path / "s.toml").write_text('[[scenario]]\nname = "Quiet"\ntraffic = "quiet.csv"')
    study = study_scenarios(
        "EGLL", tmp_path / "s.toml", workspace=calibrated[0], traffic=tmp_path / "planned.csv", track=False
    )
    assert [one.flights for one in study.outcomes] == [len(day), 40]
    assert study.baseline.estimate("mean_holding_s").value > 30
    assert "typical capacity" in study.notes[0]
    assert study.model_error_s > calibrated[1].match.day_mae_s


def test_a_what_if_is_compared_with_first_come_first_served_under_the_same_change(calibrated, markup):
    change = {"traffic_change": 0.2, "wake_mix": {"B": 0.5, "E": 0.5}}
    scenarios = [
        Scenario(name="Other", order="fcfs"),
        Scenario(name=markup, order="fcfs", **change),
        Scenario(name="Planned", order="optimised", **change),
    ]
    study = study_scenarios("EGLL", scenarios, workspace=calibrated[0], track=False)

    flights = study.by_flight().partition_by("scenario", as_dict=True)
    first_come, planned = flights[markup,], flights["Planned",]
    same = ("flight_id", "runway", "wake", "boundary_time")
    assert set(first_come.select(same).rows()) == set(planned.select(same).rows())
    saved_s = first_come["holding_s"].mean() - planned["holding_s"].mean()
    against = study.summary()["scenarios"][3]["against_fcfs"]
    assert (against["name"], against["verdict"]) == (markup, "a saving")
    assert against["change"]["mean_holding_s"] == pytest.approx(-saved_s)
    assert study.to_frame(against=markup)["holding_change_s"][2:].to_list() == [None, pytest.approx(-saved_s)]
    [answer] = answers(study)
    assert "20% more traffic, an assumed mix of wake categories (50% B, 50% E)" in answer
    assert f"saves {saved_s:,.0f}" in answer
    assert "Planned" in study._repr_html_()
    assert "<img" not in study._repr_html_()
    with pytest.raises(InputError, match="no scenario 'Planed'"):
        study.to_frame(against="Planed")


def test_a_wake_mix_is_dealt_in_its_shares_and_by_the_seed(calibrated):
    flights, draw = calibrated[1].match.flights, np.random.default_rng(0)
    for seed in range(20):
        some, mix = (
            flights.head(draw.integers(40, 300)),
            dict(zip("ABD", draw.dirichlet([9] * 3), strict=True)),
        )
        dealt, again, other = (with_wake_mix(some, mix, one) for one in (seed, seed, seed + 1))
        assert all(abs((dealt["wake"] == wake).sum() - share * len(some)) <= 1 for wake, share in mix.items())
        assert dealt.drop("wake", "typecode").equals(some.drop("wake", "typecode"))
        assert dealt.equals(again)
        assert not dealt.equals(other)


def test_the_time_to_lose_depends_on_nothing_that_is_still_to_come(calibrated):
    model, flights = calibrated[1].model, calibrated[1].match.flights.sort("turn")
    flights = flights.with_columns(
        outer_s=600.0, error_s=np.random.default_rng(0).normal(0, 30, len(flights))
    )
    day, scenario = days_of(flights, hourly_capacity(flights, model), model)[0], Scenario(name="x")
    now = day.flights["time"].quantile(0.7)
    known = replace(
        day,
        flights=day.flights.filter(pl.col("time") <= now),
        limits=[replace(one, gap_factor=3) if one.end > now else one for one in day.limits],
    )
    whole, cut = (dict(slowed(one, scenario).flights["flight_id", "slowed_s"].rows()) for one in (day, known))
    assert cut == {name: whole[name] for name in cut}
    assert max(cut.values()) == pytest.approx(600 / 0.9 - 600, abs=0.1)


def test_other_wake_rules_add_their_miles_to_the_measured_gap(calibrated):
    model = calibrated[1].model
    icao = with_rules(model, Scenario(name="x", wake="icao")).gaps_s
    assert icao["D", "D"] == model.gaps_s["D", "D"]
    assert icao["B", "D"] - icao["D", "D"] == pytest.approx(2 * 3600 / 140)


def test_a_closed_runways_flights_go_to_another_that_is_in_use(calibrated):
    model, flights = calibrated[1].model, calibrated[1].match.flights.sort("time")
    flights = flights.with_columns(runway=pl.Series(["09", "27"]).gather(np.arange(len(flights)) % 2))

    def closed(runway):
        limit = Limit.model_validate({"runway": runway, "from": "07:00", "to": "08:00", "rate_per_hour": 0})
        moved = diverted(flights, limits_of([limit], flights, model), model)
        return set(
            moved.filter(time_of_day("ready", model.timezone).is_between(7.1 * 3600, 7.9 * 3600))["runway"]
        )

    assert (closed("9"), closed(None)) == ({"27"}, {"09", "27"})
    with pytest.raises(InputError, match=r'27L and 27R as one runway\. Write "27"'):
        closed("27L")


def test_a_tables_report_leads_with_the_match_and_answers_what_is_saved(calibrated, tmp_path):
    workspace = shutil.copytree(calibrated[0], tmp_path / "copy")
    train("EGLL", workspace=workspace, parameters={"trees": 30, "learning_rate": 0.3})
    replays = replay_traffic("EGLL", workspace=workspace, hours=1)
    evaluation = evaluate("EGLL", workspace=workspace, replays=replays)
    page = evaluation.report.read_text("utf-8")
    assert page.partition("<li>")[2].startswith("The model matches the real airport")
    sequencing, slowing = answers(evaluation.study)
    assert "sequencing within 3 places" in sequencing
    assert "Against the same on distance / speed, the learned ETA" in slowing
    assert evaluation.summary()["study"]["run_id"] != evaluation.summary()["calibration"]["run_id"]
    loop = evaluation.calibration.closed_loop
    assert loop.simulated_transit_s == pytest.approx(loop.scheduled_transit_s, abs=5)

    [period] = replays.periods
    in_the_sky = [flight.name for flight in period.problem.flights if flight.time < 0]
    assert len(in_the_sky) > 5
    assert min(period.optimised.flown.visits[name][-1].arrival for name in in_the_sky) >= -0.01
