import pytest

from tmaflow.airspace.toml import load_airspace


@pytest.fixture
def flights(tmp_path):
    """Synthetic. The first two enter too close together to be separated at the next fix."""
    path = tmp_path / "flights.csv"
    path.write_text(
        "flight,entry,time\nA1,SAMKO,10:00:00\nA2,SAMKO,10:00:00\nA3,SAMKO,10:00:05\nB1,PIBAP,10:03:00\n"
    )
    return path


@pytest.fixture
def simulate(cli, flights):
    return lambda *options: cli("simulate", flights, "--airspace", "wsss-20", *options)


def test_json_has_the_scores_and_each_relaxation(simulate):
    outcome = simulate("--json")
    result = outcome.json
    assert outcome.status == 0
    assert (result["runs"], result["runs_without_plan"], result["separation_losses"]) == (1, 0, 0)
    assert 36_000 + 600 < result["mean_landing_s"] < 36_000 + 1200
    assert result["seconds"] > 0
    assert {(each["kind"], *each["flights"]) for each in result["relaxations"]} == {("entry_delay", "A3")}


def test_people_are_told_what_was_relaxed_and_lost(simulate):
    assert "delay before entry of" in simulate().stdout
    text = simulate("--no-entry-delay").stdout
    assert "loss of separation of" in text
    assert "by fix: BTM" in text


def test_an_airports_rules_are_flown_and_what_was_broken_is_reported(simulate, tmp_path):
    works, report = tmp_path / "works.csv", tmp_path / "report.html"
    runways = load_airspace("wsss-20").runway_names
    works.write_text("runway,from,to,rate_per_hour\n" + "".join(f"{r},10:00,10:30,0\n" for r in runways))
    rules = ("--capacity", works, "--max-shift", 0, "--delay-cap", 60, "--set", "runway_gap_s=90")
    result = simulate(*rules, "--json").json
    assert result["mean_landing_s"] > 36_000 + 1800
    assert result["broken_by_rule"] == {"delay-cap": 4}
    assert {each["flights"][0] for each in result["broken"]} == {"A1", "A2", "A3", "B1"}
    assert "A1 is delayed by" in simulate(*rules, "--target-times", "--report", report).stdout
    page = report.read_text("utf-8")
    assert "its cap is 60 s" in page
    assert "for first come, first served" in page


def test_what_was_flown_can_be_checked(cli, simulate, flights, tmp_path):
    flown = tmp_path / "flown.csv"
    losses = simulate("--no-entry-delay", "--out", flown, "--json").json["losses"]
    violations = cli("check", flown, "--flights", flights, "--airspace", "wsss-20", "--json").json[
        "violations"
    ]
    assert {each["fix"] for each in violations} == {each["fix"] for each in losses} != set()


def test_strict_without_a_plan_is_no_result(simulate, tmp_path):
    outcome = simulate("--strict", "--json", "--out", tmp_path / "flown.csv")
    assert outcome.status == 1
    assert (outcome.json["runs_proved_infeasible"], outcome.json["mean_landing_s"]) == (1, None)
    assert not (tmp_path / "flown.csv").exists()
    assert "1 in which the method found none" in simulate("--strict", "--method", "dijkstra").stdout


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--noise", "-0.1"], "from 0 to below 1"),
        (["--noise", "10"], "such as 0.1 for 10%"),
        (["--runs", "0"], "number of runs"),
        (["--control-horizon", "900"], "longer than the look-ahead"),
        (["--loss-price", "50"], "Add --robust"),
        (["--runs", "2", "--out", "flown.csv"], "holds one run"),
        (["--runs", "2", "--no-track", "--workers", "2"], "Leave it out"),
        (["--method", "best"], "Unknown method"),
    ],
)
def test_bad_options_get_one_clear_message(simulate, options, complaint):
    outcome = simulate(*options)
    assert outcome.status == 2
    assert complaint in outcome.stderr


def test_a_report_is_written_on_request(simulate, tmp_path):
    result = simulate("--no-entry-delay", "--report", tmp_path / "loop.html", "--json").json
    assert result["report"] == str(tmp_path / "loop.html")
    assert "BTM" in (tmp_path / "loop.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("flag", ["--out", "--report"])
def test_the_flight_list_is_never_overwritten(simulate, flights, flag):
    listed = flights.read_text()
    assert "this file is an input too" in simulate(flag, flights).stderr
    assert flights.read_text() == listed


def test_a_runway_only_file_is_scored_by_its_own_objective(cli, tmp_path):
    # Both want time 100 and need 30 s. The second is the cheaper to move, at 1 a second.
    (tmp_path / "air.txt").write_text("2 0\n0 90 100 200 5 5 99999 30\n0 90 100 200 1 1 30 99999\n")
    outcome = cli("simulate", tmp_path / "air.txt", "--report", tmp_path / "r.html", "--json")
    assert (outcome.json["minimises"], outcome.json["objective"]) == ("deviation", pytest.approx(30))
    assert "Cost of early and late landings" in (tmp_path / "r.html").read_text("utf-8")
