"""Learning from synthetic flights whose routes are known."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import destination, distance_nm
from tmaflow.airspace.network import Airspace, Fix, Leg, Runway
from tmaflow.airspace.toml import known_airspaces, load_airspace
from tmaflow.errors import InputError
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rule_files import load_rules
from tmaflow.optimization.solve import solve
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.learning.automatic import learn_if_unknown
from tmaflow.pipelines.learning.graph import Graph
from tmaflow.pipelines.learning.learn import learn_airspaces
from tmaflow.pipelines.learning.plane import course_of, miles_along, on_plane
from tmaflow.pipelines.learning.short_cuts import without_short_cuts
from tmaflow.pipelines.samples import paris_sample
from tmaflow.pipelines.store.reading import Store

DENVER = find_airport("KDEN")
ORBIT = list(-30 + 20j - 2.5 * (np.exp(1j * np.linspace(0, 2 * np.pi, 13)) - 1))
# Miles east + 1j * north. All but the last land eastwards, from a merge 20 NM out.
NORTH = [-45 + 50j, -30 + 20j, -20, 0]
ROUTES = 6 * [NORTH] + 6 * [[-10 - 65j, -25 - 15j, -20, 0]] + 3 * [[-10 - 65j, -8 - 48j, -45 - 15j, -20, 0]]
ROUTES += 3 * [[NORTH[0], *ORBIT, *NORTH[2:]]] + 4 * [[-45 + 50j, 20 + 10j, 20, 0]]


def flight(number, route, draw, step_s=10, noise_nm=0.01):
    line = np.array(route, complex)
    along = miles_along(line)
    to_go = [along[-1]]
    while to_go[-1] > 0.5:
        to_go.append(to_go[-1] - (140 if to_go[-1] < 6 else 240) * step_s / 3600)
    to_go = np.array(to_go[:-1])
    points = np.interp(along[-1] - to_go, along, line) + draw.normal(0, noise_nm, (len(to_go), 2)) @ [1, 1j]
    latitude, longitude = destination(DENVER.latitude, DENVER.longitude, course_of(points), np.abs(points))
    start = datetime(2024, 5, 1, 10, tzinfo=UTC) + timedelta(minutes=5 * number)
    return pl.DataFrame(
        {
            "flight_id": f"SYN{number}",
            "timestamp": [start + timedelta(seconds=step_s * step) for step in range(len(to_go))],
            "latitude": latitude,
            "longitude": longitude,
            "altitude": DENVER.elevation_ft + 300 * to_go,
        }
    )


def flights(routes, **how):
    draw = np.random.default_rng(0)
    return pl.concat(flight(number, route, draw, **how) for number, route in enumerate(routes))


def learned_from(tracks, workspace):
    ingest(tracks, airport="KDEN", workspace=workspace)
    return [one.airspace for one in learn_airspaces("KDEN", workspace=workspace)]


def quickest_s(airspace, start):
    return min(
        (leg.fastest_s + quickest_s(airspace, leg.end) for leg in airspace.legs_from[start]), default=0
    )


@pytest.fixture
def workspace(tmp_path):
    ingest(flights(ROUTES), airport="KDEN", workspace=tmp_path / "workspace")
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
    assert sorted(learned.to_frame()["entry"]) == sorted(learned.airspace.entries)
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


def test_a_first_handful_of_flights_does_not_settle_the_airspace(tmp_path):
    ingest(flights(ROUTES[:6]), airport="KDEN", workspace=tmp_path)
    assert "until 20 arrivals" in learn_if_unknown("KDEN", tmp_path)[0]
    assert known_airspaces("KDEN", tmp_path) == []


def test_the_store_follows_the_learned_files_and_their_edits(workspace, cli):
    store = Store("KDEN", workspace=workspace)
    assert "train again" in cli("airspace", "learn", "--airport", "KDEN").stderr
    listed = {one["name"]: one["path"] for one in cli("airspace", "list", "--json").json["airspaces"]}
    entry = load_airspace(listed["kden-270"]).entries[0]
    assert entry in store.arrivals()["entry"]
    for path in (workspace / "airspaces").iterdir():
        path.write_text(path.read_text().replace(entry, "NORTH"))
    ingest(flights(ROUTES[:1]), airport="KDEN", workspace=workspace)
    assert (store.arrivals()["entry"] == "NORTH").sum() == 13


def test_a_short_cut_that_few_were_given_is_left_out(tmp_path):
    usual, short_cut = [60 + 10j, -20 + 10j, -20, 0], [60 + 10j, 30 - 8j, -8 - 8j, -8, 0]
    (airspace,) = learned_from(flights(18 * [usual] + 2 * [short_cut]), tmp_path)
    assert quickest_s(airspace, *airspace.entries) == pytest.approx(airspace.unimpeded_s(*airspace.entries))
    assert all(on_plane(DENVER, *fix.position).imag > -1 for fix in airspace.fixes)


def test_an_alternative_is_slowed_just_enough_to_gain_nothing():
    legs = (
        Leg("A", "09", 20, (200,)),
        Leg("A", "B", 10, (300, 250, 150), nominal=False),
        Leg("B", "09", 10, (300, 150), nominal=False),
    )
    fixes = tuple(map(Fix, ("A", "B", "09")))
    fair = without_short_cuts(Airspace(name="x", fixes=fixes, legs=legs, runways=(Runway("09"),)))
    assert [leg.speeds_kt for leg in fair.legs] == [(200,), (200, 150), (200, 150)]


@pytest.mark.parametrize("seed", range(3))
def test_no_way_through_a_learned_network_beats_the_nominal_one(tmp_path, seed):
    draw = np.random.default_rng(seed)
    corners = [-35 + 25j, -20 + 20j, -10 + 12j, -40, -25 - 20j, -12 - 15j]
    routes = [
        [draw.choice([-45 + 50j, -10 - 65j]), *draw.choice(corners, 2, False), -10, 0] for _ in range(12)
    ]
    (airspace,) = learned_from(flights(2 * routes), tmp_path)
    assert not all(leg.nominal for leg in airspace.legs)
    for entry in airspace.entries:
        assert quickest_s(airspace, entry) == pytest.approx(airspace.unimpeded_s(entry))


def test_three_parallel_runways_are_named_from_the_left(tmp_path):
    routes = [[-70, -20, -12 + aside, aside] for aside in (-1.2j, 0, 1.2j)]
    (airspace,) = learned_from(flights(3 * routes), tmp_path)
    north = {name: on_plane(DENVER, *airspace.fix[name].position).imag for name in airspace.runway_names}
    assert north == pytest.approx({"RWY_090L": 1.2, "RWY_090C": 0, "RWY_090R": -1.2}, abs=0.05)
    assert load_airspace(tmp_path / "airspaces" / "kden-090.toml") == airspace


def test_a_survey_flight_is_no_route(tmp_path):
    survey = [
        60j,
        45j,
        -20 + 45j,
        -20 + 35j,
        25 + 35j,
        25 + 25j,
        -25 + 25j,
        -25 + 15j,
        25 + 15j,
        25 - 9j,
        -20,
        0,
    ]
    (airspace,) = learned_from(flights([survey, *4 * [[-70, 0]]]), tmp_path)
    assert airspace.entries == ("ENTRY_270",)


def test_rough_positions_make_no_directions_or_runways_of_their_own(tmp_path):
    (airspace,) = learned_from(flights(150 * [NORTH], step_s=60, noise_nm=0.3), tmp_path)
    assert len(airspace.runways) == 1


@pytest.mark.parametrize(
    ("seen", "remedy"),
    [
        (pl.col("altitude") < DENVER.elevation_ft + 300 * 43, "Try --ring 35"),
        (pl.col("altitude") > DENVER.elevation_ft + 300 * 8, "within 6 NM of the runway"),
    ],
    ids=["first seen inside the ring", "lost before the final"],
)
def test_tracks_that_fall_short_get_the_remedy_that_fits(tmp_path, seen, remedy):
    with pytest.raises(InputError, match=remedy):
        learned_from(flights(5 * [[-70, 0]]).filter(seen), tmp_path)


def test_an_empty_store_says_how_much_is_needed(cli):
    outcome = cli("airspace", "learn", "--airport", "KDEN")
    assert outcome.status == 2
    assert "needs 3 arrivals in one runway direction" in outcome.stderr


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


def test_heathrow_has_four_stacks_one_runway_at_a_time_and_its_own_gaps(test_data, tmp_path):
    ingest(
        test_data / "heathrow" / "tracks-2017-08-02.csv.gz", airport="EGLL", ring_nm=39, workspace=tmp_path
    )
    (airspace,) = (one.airspace for one in learn_airspaces("EGLL", workspace=tmp_path))
    stacks = {
        "BNN": (51.726, -0.550),
        "LAM": (51.646, 0.152),
        "BIG": (51.331, 0.035),
        "OCK": (51.305, -0.447),
    }
    holds = np.array([fix.position for fix in airspace.fixes if fix.hold])
    assert {name for name, place in stacks.items() if distance_nm(*place, *holds.T).min() < 7} == set(stacks)
    assert len(airspace.runways) == 1
    assert 70 <= load_rules(airspace.rules).wake_gaps_s["D"]["D"] <= 95
