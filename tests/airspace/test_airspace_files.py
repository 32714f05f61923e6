import pytest

from tests.optimization.random_problems import random_problem
from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.toml import bundled_names, load_airspace
from tmaflow.airspace.writing import write_airspace
from tmaflow.errors import InputError

SMALL = """
legs = [
  { from = "A", to = "B", speeds_kt = [200] },
  { from = "B", to = "09", length_nm = 5, speeds_kt = [150] },
]
[runways]
09 = {}
[fixes]
A = { latitude = 1, longitude = 0 }
B = { latitude = 0, longitude = 0, hold = { max_s = 60 } }
"""


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_airspaces_name_their_airport_and_sources_and_survive_writing(name, tmp_path):
    airspace = load_airspace(name)
    assert airspace.name == name
    assert find_airport(airspace.airport).icao.lower() == name.partition("-")[0]
    assert airspace.sources
    write_airspace(airspace, tmp_path / "copy.toml")
    assert load_airspace(tmp_path / "copy.toml") == airspace


def test_random_airspaces_survive_writing(tmp_path):
    for seed in range(30):
        airspace = random_problem(seed, 1, fix_count=8).airspace
        write_airspace(airspace, tmp_path / "copy.toml")
        assert load_airspace(tmp_path / "copy.toml") == airspace


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_defaults_however_the_file_is_saved(tmp_path, encoding):
    path = tmp_path / "small.toml"
    path.write_text(SMALL, encoding=encoding, newline="\r\n")
    airspace = load_airspace(path)
    assert (airspace.name, airspace.entries, airspace.fix_named("9")) == ("small", ("A",), "09")
    assert airspace.leg["A", "B"].length_nm == pytest.approx(60.04, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("legs = [", 'legs = [{ from = "B", to = "A", speeds_kt = [200] },', "cycle: "),
        ('to = "B"', 'to = "C"', "leg A-C: unknown fix 'C'"),
        ("speeds_kt = [200]", "speed_kt = [200]", "legs, item 1, speed_kt: unknown key"),
        ("[200]", "[0]", "speeds above zero"),
        ("length_nm = 5, ", "", "leg B-09 has no length"),
        ("latitude = 1,", "latitude = 100,", "fixes, A, latitude is 100"),
        ("[fixes]", "[fixes]\nC = {}", "fix C leads to no runway"),
        ("[fixes]", "[fixes", "line 8"),
        ("legs = [", "format = 99\nlegs = [", "format 99"),
        ("legs = [", 'airport = "ZZZZ9"\nlegs = [', "Unknown airport"),
    ],
)
def test_a_bad_file_is_named_with_the_place(cli, tmp_path, old, new, words):
    path = tmp_path / "bad.toml"
    path.write_text(SMALL.replace(old, new))
    outcome = cli("airspace", "show", path)
    assert outcome.status == 2
    assert "bad.toml" in outcome.stderr
    assert words in outcome.stderr


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean wsss-20"):
        load_airspace("wsss20")


def test_list_and_show(cli):
    assert "wsss-20" in [airspace["name"] for airspace in cli("airspace", "list", "--json").json["airspaces"]]
    assert "927 s  PIBAP PASPU NYLON" in cli("airspace", "show", "wsss-20").stdout
