import csv
import json
import re
from itertools import pairwise

import pytest
import shapely

from tmaflow import DesignOptions, design_trees
from tmaflow.airspace.geodesy import bearing_deg, distance_nm
from tmaflow.airspace.toml import load_airspace

ESSA = load_airspace("essa-19l")
SYNTHETIC = """flight,entry,time,wake,typecode
A,HMR,05:20:00,M,
B,ELTOK,05:21:00,,B744
C,XILAN,05:24:00,L,
D,NILUG,05:28:00,M,ZZZZ
=E,HMR,05:31:00,M,
F,ELTOK,05:33:00,L,
G,XILAN,05:36:00,M,
"""


@pytest.fixture
def flights(tmp_path):
    (tmp_path / "flights.csv").write_text(SYNTHETIC)
    return tmp_path / "flights.csv"


@pytest.fixture
def design(cli, flights):
    return lambda *options: cli(
        "design", flights, "--airspace", "essa-19l", "--time-limit", 3600, "--json", *options
    )


def circle(tmp_path, latitude, longitude, radius_nm):
    geometry = {"type": "Point", "coordinates": [longitude, latitude]}
    feature = {
        "type": "Feature",
        "geometry": geometry,
        "properties": {"name": "Range", "radius_nm": radius_nm},
    }
    (tmp_path / "obstacles.geojson").write_text(json.dumps(feature))
    return tmp_path / "obstacles.geojson"


def routes_in(path):
    features = json.loads(path.read_text())["features"]
    return {
        f["properties"]["name"]: f["geometry"]["coordinates"]
        for f in features
        if f["properties"]["kind"] == "route"
    }


def test_every_output_is_written_and_the_airspace_can_be_flown(cli, design, flights, tmp_path):
    names = {"out": "t.csv", "geojson": "t.geojson", "toml": "t.toml", "picture": "t.svg", "report": "t.html"}
    outcome = design(
        "--period", 30, *(part for key, name in names.items() for part in (f"--{key}", tmp_path / name))
    )
    result = outcome.json
    assert (outcome.status, result["status"], result["bound"]) == (0, "optimal", result["objective"])
    assert [period["flights"] for period in result["periods"]] == [4, 3]
    assert "ZZZZ" in result["notes"][0]

    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row["fix"] for row in rows if row["flight"] == "'=E"] == result["periods"][1]["routes"]["HMR"]
    for entry, line in routes_in(tmp_path / "t.geojson").items():
        fix, points = ESSA.fix[entry], [position[::-1] for position in line]
        assert distance_nm(fix.latitude, fix.longitude, *points[0]) < 4.3
        assert bearing_deg(*points[-2], *points[-1]) == pytest.approx(190.4, abs=0.1)
        assert {round(distance_nm(*a, *b), 1) for a, b in pairwise(points)} <= {6.0, 8.5}
    assert "previous tree" in (tmp_path / "t.svg").read_text()
    page = (tmp_path / "t.html").read_text("utf-8")
    assert "proved optimal" in page
    [plan] = json.loads(re.search(r'id="scenes">(.*?)</script>', page)[1])[1]["plans"]
    assert sum(map(abs, plan["delays"])) / 3 == pytest.approx(result["periods"][1]["mean_deviation_s"])

    assert cli("schedule", flights, "--airspace", tmp_path / "t.toml", "--method", "dijkstra").status == 0
    flown = cli("simulate", flights, "--airspace", tmp_path / "t.toml", "--json")
    assert (flown.status, flown.json["separation_losses"]) == (0, 0)


def test_designs_are_a_table_of_their_periods(flights):
    designs = design_trees(flights, ESSA, DesignOptions(period_min=30, keep_clear=False, time_limit_s=3600))
    frame = designs.to_frame()
    assert frame["flights"].to_list() == [4, 3]
    assert frame["objective"].sum() == pytest.approx(designs.objective)
    assert "optimal: 7 flights in 2 periods" in designs._repr_html_()
    assert len(repr(designs)) < 400


def test_routes_go_around_an_obstacle(design, tmp_path):
    free = design("--geojson", tmp_path / "free.json").json
    in_the_way = shapely.Point(routes_in(tmp_path / "free.json")["HMR"][2]).buffer(0.03)
    (tmp_path / "area.json").write_text(shapely.to_geojson(in_the_way))
    around = design("--obstacles", tmp_path / "area.json", "--geojson", tmp_path / "around.json").json
    assert around["objective"] > free["objective"]
    assert not shapely.MultiLineString(list(routes_in(tmp_path / "around.json").values())).intersects(
        in_the_way
    )


@pytest.mark.parametrize(("fix", "named"), [("19L", "runway 19L"), ("HMR", "entry HMR")])
def test_a_place_inside_an_obstacle_is_named(design, tmp_path, fix, named):
    outcome = design("--obstacles", circle(tmp_path, ESSA.fix[fix].latitude, ESSA.fix[fix].longitude, 5))
    assert outcome.status == 2
    assert f"obstacles.geojson, feature 1 (Range): {named} lies inside" in outcome.stderr


def test_an_entry_that_is_walled_off_is_named(design, tmp_path):
    (tmp_path / "wall.json").write_text('{"type": "LineString", "coordinates": [[14, 59.1], [22, 59.1]]}')
    outcome = design("--obstacles", tmp_path / "wall.json")
    assert outcome.status == 2
    assert "entry NILUG cannot reach runway 19L" in outcome.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "line 1: this is not JSON"),
        ("[1]", "this is not GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[[18, 59]]]}', "feature 1: the geometry is not valid"),
        ('{"type": "Point", "coordinates": [18, 59]}', "radius_nm"),
        ('{"type": "LineString", "coordinates": [[674032, 6580821], [0, 0]]}', "out of range"),
    ],
)
def test_faulty_obstacles_are_refused(design, tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    outcome = design("--obstacles", tmp_path / "bad.json")
    assert outcome.status == 2
    assert "bad.json" in outcome.stderr
    assert message in outcome.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--max-edges", 10), "entry NILUG cannot reach runway 19L in 10 edges. Give --max-edges 13"),
        (("--window", -1), "--window is -1"),
        (("--weight", "nan"), "--weight is nan"),
        (("--cell", 90), "fall on the same node"),
        (("--cell", 0.2), "over the limit"),
        (("--runway", "01R"), "no runway '01R'"),
        (("--max-changes", 3), "Give --period"),
        (("--smallest", "windows"), "Did you mean window?"),
        (("--method", "compact"), "--profiles unit --window 0"),
        (("--method", "compact", "--smallest", "window"), "Use --method paths"),
        (("--picture", "tree.bmp"), "tree.bmp: a picture is written as"),
        (("--from", "2020-01-01"), "need flights with dates"),
    ],
)
def test_bad_options_are_refused(design, options, message):
    outcome = design(*options)
    assert outcome.status == 2
    assert message in outcome.json["error"]


def test_an_input_is_never_overwritten(design, flights):
    assert design("--out", flights).status == 2
    assert flights.read_text() == SYNTHETIC


def test_an_infeasible_period_writes_nothing_and_the_smallest_window_mends_it(design, flights, tmp_path):
    flights.write_text("flight,entry,time\nA,HMR,0\nB,HMR,0\nC,HMR,0\n")
    outcome = design("--window", 1, "--out", tmp_path / "t.csv")
    assert (outcome.status, outcome.json["status"], outcome.json["out"]) == (1, "infeasible", None)
    assert not (tmp_path / "t.csv").exists()
    assert design("--smallest", "window").json["window_min"] == 2


def test_keeping_clear_and_the_change_limit_can_each_be_turned_off(design, flights):
    flights.write_text("flight,entry,time\nA,HMR,05:29\nB,HMR,05:30\n")
    periods = ("--period", 30, "--window", 0)
    assert [period["status"] for period in design(*periods).json["periods"]] == ["optimal", "infeasible"]
    assert design(*periods, "--no-keep-clear").json["status"] == "optimal"

    flights.write_text("flight,entry,time\nA,XILAN,05:00\nB,HMR,05:50\nC,ELTOK,05:51\n")
    free, held = (design(*periods, *limit).json["periods"][1] for limit in ((), ("--max-changes", 0)))
    assert (free["status"], held["status"]) == ("optimal", "infeasible")
    assert free["changes"] > 0


@pytest.mark.parametrize("airspace", ["lfpg-east", "ksfo-west"])
def test_other_airspaces_get_a_tree(cli, flights, airspace):
    entries = load_airspace(airspace).entries
    flights.write_text(
        "flight,entry,time\n" + "".join(f"F{n},{e},{97 * n}\n" for n, e in enumerate(entries * 2))
    )
    result = cli(
        "design", flights, "--airspace", airspace, "--wind", "270/20", "--time-limit", 3600, "--json"
    ).json
    assert result["status"] == "optimal"
    assert set(result["periods"][0]["routes"]) == set(entries)


def test_the_busy_hour_at_arlanda_is_proved(cli, test_data):
    hour = test_data / "arlanda" / "2018-05-16-0500.csv"
    wide, tight = (
        cli("design", hour, "--airspace", "essa-19l", "--window", window, "--time-limit", 3600, "--json").json
        for window in (8, 2)
    )
    assert (wide["status"], wide["flights"], tight["status"]) == ("optimal", 33, "infeasible")
