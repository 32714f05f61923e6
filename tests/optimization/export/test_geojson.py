import json
from datetime import UTC, datetime

import pytest
from shapely.geometry import shape

from tmaflow import Airspace, Fix, Leg, Runway, Schedule, TimeForm, Visit, load_airspace, write_geojson
from tmaflow.airspace.toml import bundled_names


@pytest.fixture
def written(tmp_path):
    def by_kind(airspace, **plan):
        write_geojson(airspace, tmp_path / "map.geojson", **plan)
        content, kinds = json.loads((tmp_path / "map.geojson").read_text("utf-8")), {}
        assert content["type"] == "FeatureCollection"
        for feature in content["features"]:
            assert feature["type"] == "Feature"
            assert shape(feature["geometry"]).is_valid
            kinds.setdefault(feature["properties"]["kind"], []).append(
                feature["properties"] | feature["geometry"]
            )
        return kinds

    return by_kind


@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_network_is_written_whole_with_longitude_first(written, name):
    airspace = load_airspace(name)
    kinds = written(airspace)
    assert [(leg["from"], leg["to"]) for leg in kinds["leg"]] == list(airspace.leg)
    places = {
        point["name"]: point["coordinates"] for kind in ("runway", "entry", "fix") for point in kinds[kind]
    }
    assert places == {fix.name: pytest.approx([fix.longitude, fix.latitude]) for fix in airspace.fixes}


def test_a_plan_keeps_its_names_and_its_form_of_time(written, arlanda, visits):
    name = '"</script>\n=Zürich'
    plan = Schedule({name: visits(arlanda, "HMR", 3600, HMR=90.0), "OUT": (Visit("19L", 0),)})
    kinds = written(arlanda, schedule=plan, time_form=TimeForm("iso", datetime(2024, 3, 1, tzinfo=UTC)))
    (flight,) = kinds["flight"]
    assert (flight["flight"], flight["entry_time"], flight["holding_s"]) == (
        name,
        "2024-03-01T01:00:00.000Z",
        90,
    )
    assert flight["coordinates"] == [visit["coordinates"] for visit in kinds["visit"][:-1]]
    assert [visit["fix"] for visit in kinds["visit"]] == ["HMR", "JOIN", "FINAL", "19L", "19L"]
    assert written(arlanda, schedule=plan)["visit"][0]["arrival"] == 3600


@pytest.mark.parametrize("east", [1, -1])
def test_a_leg_is_cut_at_the_antimeridian(written, east):
    fixes = (Fix("A", -16.0, 179.75 * east), Fix("09", -17.0, -179.25 * east))
    airspace = Airspace(name="fiji", fixes=fixes, legs=(Leg("A", "09", 83, (250,)),), runways=(Runway("09"),))
    (leg,) = written(airspace)["leg"]
    assert leg["type"] == "MultiLineString"
    assert leg["coordinates"] == [
        [[179.75 * east, -16], [180 * east, -16.25]],
        [[-180 * east, -16.25], [-179.25 * east, -17]],
    ]
