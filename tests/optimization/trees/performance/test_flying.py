import math
import warnings

import numpy as np
import pytest

from tests.optimization.trees.small_cases import steady
from tmaflow.errors import InputError
from tmaflow.optimization.trees.geometry.grid import Frame, Grid
from tmaflow.optimization.trees.performance.descents import modelled_as, openap_descent, wrap_values
from tmaflow.optimization.trees.performance.flying import NO_HEADING, Flying
from tmaflow.optimization.trees.performance.profiles import Profiles, read_profiles
from tmaflow.optimization.trees.performance.wind import Wind

GRID = Grid(columns=9, rows=9, entries={"N": (4, 8)}, threshold=(4, 0), frame=Frame(course_deg=90))
STRAIGHT_IN = np.array([[4] * 8])


def table(tmp_path, text):
    (tmp_path / "profiles.csv").write_text(text)
    return read_profiles(tmp_path / "profiles.csv")


def test_the_tables_and_airspeeds_are_openap_s_own():
    with warnings.catch_warnings():
        import openap
    for typecode in ("a320", "b77w", "c550", "a388", "b38m"):
        theirs = openap.WRAP(typecode)
        assert wrap_values(modelled_as(typecode)) == dict(
            zip(theirs.df["variable"], theirs.df["opt"], strict=True)
        )
    descent, wrap = openap_descent("a320"), openap.WRAP("a320")
    at_7_km_kt = openap.aero.cas2tas(wrap.descent_const_vcas()["default"], 7000) / openap.aero.kts
    assert np.interp(7000 / 0.3048, descent.height_ft, descent.speed_kt) == pytest.approx(
        at_7_km_kt, rel=0.002
    )


def test_a_descent_slows_all_the_way_at_about_three_degrees():
    edges_s = np.diff(Flying(GRID, Profiles(), Wind()).seconds_to_go("a320", STRAIGHT_IN)[0])
    assert (np.diff(edges_s) < 0).all()
    assert 135 < 3600 * 6 / edges_s[0] < 160
    descent = openap_descent("a320")
    assert 250 < np.interp(40, descent.to_go_nm, descent.height_ft) / 40 < 350


@pytest.mark.parametrize(("wind", "ground_kt"), [("90/50", 150), ("270/50", 250), ("0/120", 160)])
def test_wind_changes_the_ground_speed_as_the_triangle_says(wind, ground_kt):
    seconds = Flying(GRID, steady(M=200), Wind.parse([wind])).seconds_to_go("M", STRAIGHT_IN)
    assert seconds[0, -1] == pytest.approx(3600 * 48 / ground_kt)


def test_wind_is_by_each_edge_s_course_and_height():
    # Landing east, the edge before the last heads south-east and the one before that south.
    seconds = Flying(GRID, steady(M=200), Wind.parse(["180/40"])).seconds_to_go("M", np.array([[4, 5, 6]]))
    assert np.diff(seconds[0])[2] == pytest.approx(3600 * 6 / 160)
    calm, aloft = (
        np.diff(Flying(GRID, Profiles(), wind).seconds_to_go("a320", STRAIGHT_IN)[0])
        for wind in (Wind(), Wind.parse(["90/0@5000", "90/80@10000"]))
    )
    assert aloft[0] == pytest.approx(calm[0])
    assert aloft[-1] > 1.1 * calm[-1]


@pytest.mark.parametrize("texts", [["west"], ["400/10"], ["270/10", "280/20"], ["270/150"]])
def test_a_wind_that_makes_no_sense_is_refused(texts):
    with pytest.raises(InputError, match="--wind"):
        Flying(GRID, Profiles(), Wind.parse(texts)).seconds_to_go("a320", STRAIGHT_IN)


def test_a_table_gives_a_profile_by_type_and_path_length(tmp_path):
    profiles = table(
        tmp_path,
        "Type;length_nm;to_go_nm;speed_kt\na320;12;0;180\nA320;48;0;120\nA320;48;48;240,0\nL;;0;90\n",
    )
    short = [4, 4] + [NO_HEADING] * 6
    seconds = Flying(GRID, profiles, Wind()).seconds_to_go("A320", np.array([short, [4] * 8]))
    assert seconds[:, -1] == pytest.approx([240, 3600 * 48 / 120 * math.log(2)], rel=1e-5)
    assert (profiles.key("a320", "M"), profiles.key("C172", "L")) == ("A320", "L")
    with pytest.raises(InputError, match=r"profiles\.csv has no rows for type B738 or M"):
        profiles.key("B738", "M")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("M,0,0", "line 2: speed_kt is 0"),
        ("M,,200", "line 2: to_go_nm is empty"),
        ("M,0,200\nM,0,210", "line 3"),
        ("", "no rows"),
    ],
)
def test_a_faulty_table_is_refused_by_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, f"type,to_go_nm,speed_kt\n{rows}\n")
