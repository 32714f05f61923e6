import json
from pathlib import Path

import pytest

LISTED = ("flights.csv", "--airspace", "wsss-20")
UNPLACED = 'format = 1\nlegs = [{ from = "PIBAP", to = "09", length_nm = 9, speeds_kt = [180] }]\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("flights.csv").write_text(
        "flight,entry,time,typecode\nSIA1,PIBAP,10:00,A359\nSIA2,PIBAP,10:00:20,\n"
    )
    Path("bare.toml").write_text(UNPLACED + "[runways]\n09 = {}\n[fixes]\nPIBAP = {}\n")


def kinds(name):
    return {feature["properties"]["kind"] for feature in json.loads(Path(name).read_text())["features"]}


def test_a_plan_is_exported_when_it_is_made_and_from_its_file(cli):
    made = cli(
        "schedule", *LISTED, "--out", "plan.csv", "--bluesky", "a.scn", "--geojson", "a.json", "--json"
    )
    assert (made.status, made.json["bluesky"], made.json["geojson"]) == (0, "a.scn", "a.json")
    read = cli("check", "plan.csv", "--flights", *LISTED, "--bluesky", "b.scn", "--geojson", "b.json")
    assert (read.status, read.stdout.splitlines()[1:]) == (0, ["GeoJSON: b.json", "BlueSky scenario: b.scn"])
    assert kinds("a.json") == kinds("b.json") == {"leg", "runway", "entry", "fix", "flight", "visit"}
    times = [
        [line for line in Path(name).read_text().splitlines() if ">RTA" in line]
        for name in ("a.scn", "b.scn")
    ]
    assert times[0] == times[1] != []
    assert "00:00:00 is the plan's 09:59:50" in Path("a.scn").read_text()
    assert "CRE SIA1,A359," in Path("a.scn").read_text()


def test_a_plan_that_breaks_the_rules_is_exported_but_fails_its_check(cli):
    Path("plan.csv").write_text("flight,fix,arrival\nSIA1,VABRI,10:00\nSIA1,20C,10:03\n")
    assert cli("check", "plan.csv", "--flights", *LISTED, "--bluesky", "a.scn").status == 1
    assert "RTA SIA1,TMA_20C,00:03:10.00" in Path("a.scn").read_text()
    Path("plan.csv").write_text("flight,fix,arrival\nSIA1,VABRI,10:00\nSIA1,20C,09:00\n")
    outcome = cli("check", "plan.csv", "--flights", *LISTED, "--bluesky", "a.scn")
    assert outcome.status == 2
    assert "plan.csv: flight SIA1: no aircraft flies" in outcome.stderr


def test_a_network_is_exported_by_itself(cli):
    assert cli("airspace", "show", "wsss-20", "--geojson", "a.json", "--json").json["name"] == "wsss-20"
    assert kinds("a.json") == {"leg", "runway", "entry", "fix"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ("schedule", "flights.csv", "--airspace", "bare.toml", "--bluesky", "a.scn"),
            "bare.toml: an export needs",
        ),
        (("schedule", *LISTED, "--out", "a.csv", "--bluesky", "a.txt"), "a.txt: BlueSky opens only"),
        (("schedule", *LISTED, "--geojson", "flights.csv"), "is an input too"),
        (("check", "bare.toml", "--flights", *LISTED, "--geojson", "bare.toml"), "is an input too"),
        (("airspace", "show", "bare.toml", "--geojson", "a.json"), "none for PIBAP, 09. Give each fix"),
        (("airspace", "show", "bare.toml", "--geojson", "bare.toml"), "is an input too"),
    ],
)
def test_an_export_that_cannot_be_made_is_refused_before_anything_is_written(cli, arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
