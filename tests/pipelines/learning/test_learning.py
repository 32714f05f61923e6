"""Learning from synthetic flights whose routes are known."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tmaflow.airspace._airport import find_airport
from tmaflow.airspace._geodesy import destination
from tmaflow.airspace._toml import load_airspace
from tmaflow.optimization._problem import Flight, Problem
from tmaflow.optimization._solve import solve
from tmaflow.pipelines._ingest import ingest
from tmaflow.pipelines._samples import paris_sample
from tmaflow.pipelines._store import Store
from tmaflow.pipelines.learning._graph import Graph
from tmaflow.pipelines.learning._known import known_airspaces, learn_if_unknown
from tmaflow.pipelines.learning._learn import learn_airspaces
from tmaflow.pipelines.learning._plane import course_of, miles_along, on_plane

DENVER = find_airport("KDEN")
ORBIT = list(-30 + 20j - 2.5 * (np.exp(1j * np.linspace(0, 2 * np.pi, 13)) - 1))
# Miles east + 1j * north. All but the last land eastwards, from a merge 20 NM out.
NORTH = [-45 + 50j, -30 + 20j, -20, 0]
ROUTES = 6 * [NORTH] + 6 * [[-10 - 65j, -25 - 15j, -20, 0]] + 3 * [[-10 - 65j, -8 - 48j, -45 - 15j, -20, 0]]
ROUTES += 3 * [[NORTH[0], *ORBIT, *NORTH[2:]]] + 4 * [[-45 + 50j, 20 + 10j, 20, 0]]


def flight(number, route, draw):
    line = np.array(route, complex)
    along = miles_along(line)
    to_go = [along[-1]]
    while to_go[-1] > 0.5:
        to_go.append(to_go[-1] - (140 if to_go[-1] < 6 else 240) * 10 / 3600)
    to_go = np.array(to_go[:-1])
    points = np.interp(along[-1] - to_go, along, line) + draw.normal(0, 0.01, len(to_go))
    latitude, longitude = destination(DENVER.latitude, DENVER.longitude, course_of(points), np.abs(points))
    start = datetime(2024, 5, 1, 10, tzinfo=UTC) + timedelta(minutes=5 * number)
    return pl.DataFrame(
        {
            "flight_id": f"SYN{number}",
            "timestamp": [start + timedelta(seconds=10 * step) for step in range(len(to_go))],
            "latitude": latitude,
            "longitude": longitude,
            "altitude": DENVER.elevation_ft + 300 * to_go,
        }
    )


@pytest.fixture
def workspace(tmp_path):
    draw = np.random.default_rng(0)
    tracks = pl.concat(flight(number, route, draw) for number, route in enumerate(ROUTES))
    ingest(tracks, airport="KDEN", workspace=tmp_path / "workspace")
    return tmp_path / "workspace"


def test_it_finds_the_directions_entries_merge_detour_and_hold(workspace):
    east, west = (one.airspace for one in learn_airspaces("KDEN", workspace=workspace))
    assert (east.name, west.name) == ("kden-090", "kden-270")
    assert (len(east.entries), len(west.entries)) == (2, 1)

    at = {fix.name: on_plane(DENVER, fix.latitude, fix.longitude) for fix in east.fixes}
    shared = set.intersection(*(set(east.nominal_route(entry)) for entry in east.entries))
    assert min(abs(at[name] + 20) for name in shared) < 2
    assert any(abs(at[leg.end] - (-45 - 15j)) < 3 for leg in east.legs if not leg.nominal)
    ((held_at, hold),) = [(at[fix.name], fix.hold) for fix in east.fixes if fix.hold]
    assert abs(held_at - NORTH[1]) < 5
    assert 200 <= hold.max_s <= 300  # one orbit is 15.5 NM at 240 kt


def test_the_file_fits_the_tracks_and_can_be_scheduled_on(workspace):
    learned = learn_airspaces("KDEN", workspace=workspace)[0]
    assert learned.fit.near_share > 0.97
    assert all(
        route.unimpeded_s == pytest.approx(route.fastest_quarter_s, abs=15) for route in learned.fit.routes
    )
    airspace = load_airspace(learned.path)
    assert airspace == learned.airspace
    assert (
        solve(Problem([Flight(entry, entry, 0) for entry in airspace.entries], airspace)).status == "optimal"
    )


def test_learning_again_keeps_an_edited_file(workspace, cli):
    path = learn_airspaces("KDEN", workspace=workspace)[0].path
    edited = path.read_text() + "# mine\n"
    path.write_text(edited)
    assert cli("airspace", "learn", "--airport", "KDEN", "--json").json["airspaces"][0]["path"] == str(path)
    assert [kept.read_text() for kept in (path.parent / "earlier").iterdir()] == [edited]


def test_an_unknown_airport_is_learned_once_and_its_store_takes_the_entries(workspace):
    assert "learned from the tracks" in learn_if_unknown("KDEN", workspace)[0]
    assert set(Store("KDEN", workspace=workspace).arrivals()["entry"]) == set(
        known_airspaces("KDEN", workspace)[0].entries
    )
    assert learn_if_unknown("KDEN", workspace) == learn_if_unknown("KSFO", workspace) == []


def test_an_empty_store_says_how_much_is_needed(cli):
    outcome = cli("airspace", "learn", "--airport", "KDEN")
    assert outcome.status == 2
    assert "needs 3 in one runway direction" in outcome.stderr


def test_random_routes_never_close_a_cycle():
    draw = np.random.default_rng(1)
    graph = Graph()
    start, end = graph.add_fix(20), graph.add_fix(0)
    for _ in range(25):
        line = np.array([20, *(draw.uniform(-10, 10, 5) + 1j * draw.uniform(-10, 10, 5)), 0])
        graph = graph.with_route(line, start, end, nominal=False)
    legs = set(graph.legs)
    while first_legs := {leg for leg in legs if all(leg[0] != other[1] for other in legs)}:
        legs -= first_legs
    assert not legs


def test_both_of_charles_de_gaulles_runway_pairs_are_found(tmp_path):
    ingest(paris_sample(), airport="LFPG", workspace=tmp_path)
    learned = learn_airspaces("LFPG", workspace=tmp_path)
    assert [one.airspace.runway_names for one in learned] == [
        ("RWY_085L", "RWY_085R"),
        ("RWY_265L", "RWY_265R"),
    ]
