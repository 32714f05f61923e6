"""What the reports say, read without a browser."""

import json
import re

import pytest

from tmaflow.airspace.toml import load_airspace
from tmaflow.evaluation.report.charts import BLUE, bars, cdfs, histograms
from tmaflow.evaluation.report.kept import kept_sections
from tmaflow.evaluation.report.page import write_page
from tmaflow.evaluation.report.schedule_report import write_schedule_report
from tmaflow.evaluation.report.study_report import write_study_report
from tmaflow.evaluation.report.wording import change, number
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.study import Experiment, run_study
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.solve import solve
from tmaflow.workspace import Workspace


def at_san_francisco(*flights):
    return Problem(
        [Flight(f"F{place}", *flight) for place, flight in enumerate(flights)], load_airspace("ksfo-west")
    )


def scenes(page):
    return json.loads(re.search(r'id="scenes">(.*?)</script>', page)[1])


def test_a_schedule_stands_beside_first_come_first_served(tmp_path):
    problem = at_san_francisco(("FLOWZ", 0), ("PIRAT", 20), ("WWAVS", 0), ("FLOWZ", 70))
    result = solve(problem)
    page = write_schedule_report(tmp_path / "r.html", problem, result, TimeForm()).read_text("utf-8")
    [scene] = scenes(page)
    for plan, solved in zip(scene["plans"], (result, solve(problem, method="fcfs")), strict=True):
        assert sum(way[-1][1] for way in plan["visits"]) / 4 == pytest.approx(solved.objective, abs=0.1)
    assert "it is proved optimal" in page
    assert len(page) < 100_000  # a page with no chart carries no chart library


def test_with_no_schedule_the_report_says_why(tmp_path):
    problem = at_san_francisco(("CEPIN", 0), ("CEPIN", 1))
    page = write_schedule_report(tmp_path / "r.html", problem, solve(problem), TimeForm()).read_text("utf-8")
    assert "It is proved that no schedule keeps the rules." in page
    assert "F0, F1 clash" in page


def test_a_study_is_kept_for_the_airports_report_only_where_its_tracks_are(tmp_path):
    study = run_study(Experiment(at_san_francisco(("FLOWZ", 0), ("PIRAT", 20)), Control(), 0.1, runs=2))
    workspace = Workspace(tmp_path)
    write_study_report(tmp_path / "study.html", study, TimeForm(), workspace=tmp_path)
    assert not workspace.reports.exists()

    (workspace.data / "KSFO").mkdir(parents=True)
    write_study_report(tmp_path / "study.html", study, TimeForm(), workspace=tmp_path)
    page = write_page(tmp_path / "r.html", "", "", kept_sections(workspace, "KSFO")).read_text("utf-8")
    assert "2 of 2 runs had a plan at every step." in page
    assert [scene["label"] for scene in scenes(page)] == ["Monte Carlo: ksfo-west"]
    assert kept_sections(workspace, "LFPG") == []

    [kept] = (workspace.reports / "parts").iterdir()
    kept.write_text(kept.read_text("utf-8").replace('"format":1', '"format":2'), "utf-8")
    assert "from a later release" in kept_sections(workspace, "KSFO")[0].intro


def test_distributions_are_shares_of_the_whole_sample_though_the_tail_is_not_drawn():
    sample = {"errors": [0.5] * 30 + [10.0] * 69 + [5000.0]}
    [histogram], [cdf] = histograms(sample, [BLUE]), cdfs(sample, [BLUE])
    assert [share for share in histogram["y"] if share] == [30, 69]
    assert sorted(set(cdf["y"])) == [0, 30, 99]


def test_chart_labels_stay_text_and_missing_values_stay_missing():
    trace = bars("", ["<a href='x'>fix</a>"], [float("nan")], BLUE)
    assert (trace["x"], trace["y"]) == (["&lt;a href='x'&gt;fix&lt;/a&gt;"], [None])


def test_a_difference_agrees_with_the_figures_beside_it():
    assert change(2.74, 2.66, "s", "delay") == "makes no difference to delay"
    assert change(2.76, 2.74, "s", "delay") == "adds 0.1\N{NO-BREAK SPACE}s of delay"
    assert (number(-0.01, digits=1), number(float("nan"))) == ("0.0", "\N{EN DASH}")


def test_of_two_runs_the_worse_is_called_the_worst(tmp_path):
    study = run_study(Experiment(at_san_francisco(("FLOWZ", 0)), Control(), 0.1, runs=2))
    worse = max(range(2), key=lambda seed: study.runs[seed].score.mean_delay_s)
    [scene] = scenes(
        write_study_report(tmp_path / "r.html", study, TimeForm(), workspace=tmp_path).read_text("utf-8")
    )
    assert [plan["name"] for plan in scene["plans"]] == [
        f"Median run (seed {1 - worse})",
        f"Worst run (seed {worse})",
    ]


def test_a_cta_report_names_who_is_late_and_explains_negative_delay(tmp_path):
    flights = [
        Flight("A", "MOPAR", 0, early_s=60, late_s=0),
        Flight("B", "MOPAR", 10, early_s=0, late_s=10),
        Flight("C", "MOPAR", 15, early_s=0, late_s=0, wake="L"),
    ]
    problem = Problem(flights, load_airspace("lfpg-26l"), "cta")
    page = write_schedule_report(tmp_path / "r.html", problem, solve(problem), TimeForm()).read_text("utf-8")
    assert "CTAs that cannot be met: 1," in page
    assert "to meet their CTA: C." in page
    assert "Delay is negative for 1 flight " in page
