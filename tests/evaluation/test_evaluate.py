from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from tmaflow.airspace.toml import load_airspace
from tmaflow.airspace.writing import write_airspace
from tmaflow.evaluation.evaluate import evaluate
from tmaflow.evaluation.replay import replay_traffic
from tmaflow.models.backtest import backtest
from tmaflow.models.registry import load_model
from tmaflow.pipelines.store.reading import Store


def test_the_errors_are_the_champions_on_the_later_day(evaluation, trained):
    scored = backtest(load_model("KSFO", workspace=trained), Store("KSFO", workspace=trained))
    error = (scored["seconds_to_boundary"] - scored["true_s"]).drop_nulls().to_numpy()
    assert evaluation.flights == 60
    assert evaluation.mae_s == pytest.approx(np.abs(error).mean())
    assert evaluation.summary()["rmse_s"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert evaluation.report == trained / "reports" / "KSFO.html"
    assert f"off by {evaluation.mae_s:.1f}\N{NO-BREAK SPACE}s on average" in evaluation.report.read_text(
        "utf-8"
    )


def test_results_turn_into_frames_and_have_short_reprs(evaluation):
    replays, calibration = evaluation.replays, evaluation.calibration
    assert evaluation.to_frame()["mae_s"].item() == evaluation.mae_s
    first_come = replays.to_frame().filter(method="fair-fcfs")
    assert first_come["separation_losses"].sum() == replays.fcfs_totals().separation_losses
    assert len(replays.to_frame()) == 4 * len(first_come) == 4 * len(replays.periods)
    assert calibration.to_frame()["real_transit_s"].item() == pytest.approx(calibration.match.real_transit_s)
    assert all("<table" in one._repr_html_() for one in (evaluation, replays, calibration))
    assert len(repr(evaluation)) < 5000


def test_the_command_prints_one_json_object(cli, trained, evaluation, tmp_path):
    outcome = cli(
        "evaluate", "--airport", "ksfo", "--workspace", trained, "--report", tmp_path / "r.html", "--json"
    )
    assert outcome.status == 0
    assert outcome.json["mae_s"] == pytest.approx(evaluation.mae_s)
    assert outcome.json["report"] == str(tmp_path / "r.html")
    assert outcome.json["replay"]["flights"] == evaluation.replays.totals().flights
    assert set(outcome.json["replay"]["by_eta"]) == {"true", "learned", "distance_over_speed"}


def test_a_direction_with_no_airspace_leaves_the_eta_errors_and_the_reason(cli, trained, tmp_path):
    west = (files("tmaflow.airspace") / "bundled" / "ksfo-west.toml").read_text("utf-8")
    (tmp_path / "other.toml").write_text(west.replace("297.9", "117.9"), "utf-8")
    arguments = ("--airspace", tmp_path / "other.toml", "--report", tmp_path / "r.html")
    outcome = cli("evaluate", "--airport", "KSFO", "--workspace", trained, *arguments)
    assert outcome.status == 0
    assert "MAE" in outcome.stdout
    assert "Not replayed: 60 of 60 arrivals" in outcome.stdout
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "No traffic was replayed. Not replayed: 60 of 60" in page
    assert "APE CDF" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--airport", "XXXX"), "Unknown airport"),
        (("--airport", "LFPG"), "tmaflow train --airport LFPG"),
        (("--airport", "KSFO", "--airspace", "lfpg-east"), "belongs to LFPG"),
        (("--airport", "KSFO", "--hours", "0"), "Give 1 or more"),
        (("--airport", "KSFO", "--method", "magic"), "Unknown method"),
        (("--airport", "KSFO", "--day", "2030-01-01"), "Choose a stored day"),
    ],
)
def test_bad_input_gets_one_message(cli, trained, arguments, message):
    outcome = cli("evaluate", "--workspace", trained, *arguments)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_an_airport_with_no_airspace_is_told_how_to_get_one(trained, tmp_path, monkeypatch):
    monkeypatch.setattr("tmaflow.airspace.toml.airspaces_at", lambda icao: [])
    evaluation = evaluate("KSFO", workspace=trained, report=tmp_path / "r.html")
    assert evaluation.summary()["replay"]["flights"] == 0
    assert "KSFO has no airspace. `tmaflow airspace learn" in evaluation.report.read_text("utf-8")


def test_robust_replays_pay_delay_for_their_buffers(cli, trained, evaluation, tmp_path):
    # The traffic is thin, so only a wide gap brings flights near enough to need a buffer.
    (tmp_path / "rules.toml").write_text("gap_s = 900")
    airspace, report = tmp_path / "airspace.toml", tmp_path / "r.html"
    write_airspace(replace(load_airspace("ksfo-west"), rules=str(tmp_path / "rules.toml")), airspace)
    options = ("--airspace", airspace, "--robust", "--report", report, "--json")
    robust = cli("evaluate", "--airport", "KSFO", "--workspace", trained, *options).json["replay"]
    plain = replay_traffic("KSFO", workspace=trained, airspace=airspace).summary()
    assert robust["mean_delay_s"] > plain["mean_delay_s"] + 0.01
    assert robust["separation_losses"] <= plain["separation_losses"]
    # True times have no interval, and so get no buffer.
    assert robust["by_eta"]["true"]["mean_delay_s"] == pytest.approx(plain["by_eta"]["true"]["mean_delay_s"])
    assert "with buffers" in report.read_text("utf-8")
    assert "with buffers" not in evaluation.report.read_text("utf-8")
