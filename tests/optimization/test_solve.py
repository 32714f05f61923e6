import csv
import random
import signal
import subprocess
import sys
import time
from dataclasses import replace

import highspy
import pytest

from tmaflow.airspace.toml import load_airspace
from tmaflow.errors import InputError
from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solve import solve, write_model

CHANGI = load_airspace("wsss-20")
FROM_PIBAP_S = 927.197


def problem_of(*entries_and_times, rules=None):
    flights = [Flight(f"F{index}", *flight) for index, flight in enumerate(entries_and_times)]
    return Problem(flights, CHANGI, rules)


def rush(count, span_s, seed=0, rules=None):
    draw = random.Random(seed)
    entries = [
        (CHANGI.entries[index % 6], index * span_s / count + draw.uniform(0, 90)) for index in range(count)
    ]
    problem = problem_of(*entries, rules=rules)
    return problem.with_flights(replace(flight, wake=draw.choice("HMM")) for flight in problem.flights)


def test_all_published_optima_are_proved(test_data):
    with (test_data / "changi/published.csv").open() as file:
        for case in csv.DictReader(file):
            result = solve(read_flights(test_data / f"changi/cases/case{case['case']}.csv", CHANGI).problem)
            assert result.status is Status.OPTIMAL
            assert result.objective == pytest.approx(float(case["optimum_s"]), abs=0.001)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_case_4_on_either_solver(test_data, solver):
    problem = read_flights(test_data / "changi/cases/case4.csv", CHANGI).problem
    result = solve(problem, method="milp", solver=solver)
    assert (result.status, round(result.objective, 3), result.solver) == (Status.OPTIMAL, 1155.629, solver)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "milp"},
        {"method": "milp", "solver": "gurobi"},
        {"method": "dijkstra"},
        {"method": "fcfs"},
    ],
)
@pytest.mark.parametrize("epoch", [0, 1_700_000_000])
def test_a_close_follower_loses_what_it_lacks_of_the_gap(options, epoch):
    result = solve(problem_of(("PIBAP", epoch), ("PIBAP", epoch + 20)), **options)
    assert result.objective - epoch == pytest.approx(FROM_PIBAP_S + 30, abs=0.001)


def test_delay_goes_into_slack_before_speed_and_into_speed_before_holding():
    # The second flight must lose 60 s, which two legs' slack covers. Four in a row need lower speeds too.
    pair = solve(problem_of(("PIBAP", 0), ("PASPU", 328.235 + 61), ("PIBAP", 61))).schedule
    assert pair.holding_s == 0
    assert [visit.speed_kt for visit in pair.visits["F0"]] == [340, 260, 210, 188, None]
    result = solve(problem_of(("LAVAX", 0), ("LAVAX", 0), ("LAVAX", 0)))
    second = sorted(result.schedule.visits.values(), key=lambda visits: visits[-1].arrival)[1]
    assert second[0].hold == pytest.approx(60 - (8 * 3600 / 230 + 30 - 8 * 3600 / 260), abs=0.001)


def test_a_forced_detour_is_proved_without_an_exact_solver():
    result = solve(problem_of(("ARAMA", 0), ("ARAMA", 30), ("ARAMA", 60)))
    assert (result.status, result.solver) == (Status.OPTIMAL, None)
    assert sorted(visits[1].fix for visits in result.schedule.visits.values()) == ["BOBAG", "LELIB", "LELIB"]


def test_an_infeasible_problem_names_its_cause_and_the_least_remedy():
    # REPOV-REMES takes 296.471 to 355.161 s, which leaves the second flight 1.309 s short.
    result = solve(problem_of(("PIBAP", 0), ("REPOV", 0), ("KEXAS", 0), ("REPOV", 0)))
    assert result.status is Status.INFEASIBLE
    assert (result.conflict.flights, result.conflict.fix) == (("F1", "F3"), "REMES")
    assert result.remedy.least
    assert list(result.remedy.delays_s.values()) == pytest.approx([1.309], abs=0.001)


def test_a_baseline_says_whom_it_could_not_route_and_claims_no_proof():
    result = solve(problem_of(("ARAMA", 0), ("ARAMA", 30), ("ARAMA", 60)), method="fcfs")
    assert (result.status, result.unrouted, result.schedule) == (Status.UNKNOWN, ("F2",), None)


def test_the_same_seed_gives_the_same_schedule():
    problem = rush(10, 500, rules="icao")
    first, second = solve(problem, seed=3), solve(problem, seed=3)
    assert first.status is Status.OPTIMAL
    assert first.schedule == second.schedule


def test_a_valid_warm_start_is_never_made_worse():
    problem = rush(12, 500, rules="icao")
    best = solve(problem, time_limit_s=2)
    assert solve(problem, warm_start=best.schedule, time_limit_s=1e-6).objective <= best.objective + 1e-6


def test_a_long_day_is_proved_period_by_period():
    assert solve(rush(300, 27_000)).status is Status.OPTIMAL


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_the_time_limit_leaves_a_checked_schedule_and_a_bound(method):
    problem = rush(60, 3600, rules="icao")
    start = solve(problem, prove=False).schedule
    result = solve(problem, method=method, time_limit_s=0.5, warm_start=start)
    assert result.status is Status.FEASIBLE
    assert result.bound < result.objective
    assert check(problem, result.schedule) == []


def test_ctrl_c_returns_the_best_schedule_so_far():
    script = (
        "from tests.optimization.test_solve import rush, solve\n"
        "problem = rush(60, 3600, rules='icao')\n"
        "print(flush=True)\n"
        "result = solve(problem, time_limit_s=600)\n"
        "print(result.status, result.interrupted)"
    )

    def listen():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test runner in the background ignores it

    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, preexec_fn=listen
    ) as child:
        child.stdout.readline()
        time.sleep(2)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=120)[0].split() == ["feasible", "True"]


def test_gurobis_size_limit_points_to_highs():
    try:
        solve(rush(60, 3600), method="milp", solver="gurobi", time_limit_s=30)
    except InputError as error:
        message = str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")
    assert "too many" in message
    assert "HiGHS" in message


def test_a_missing_gurobi_licence_points_to_highs(monkeypatch, tmp_path):
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "none.lic"))
    script = (
        "from tests.optimization.test_solve import problem_of, solve\n"
        "solve(problem_of(('PIBAP', 0)), method='milp', solver='gurobi')"
    )
    last_line = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    ).stderr.splitlines()[-1]
    assert "InputError: Gurobi cannot run" in last_line
    assert "HiGHS" in last_line


def test_the_exported_model_has_the_same_optimum(tmp_path):
    problem = rush(6, 200)
    write_model(problem, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solve(problem).objective, abs=0.002)


@pytest.mark.parametrize("options", [{"method": "best"}, {"solver": "cplex"}, {"time_limit_s": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        solve(problem_of(("PIBAP", 0)), **options)
