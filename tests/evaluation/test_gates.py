from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import destination, distance_nm
from tmaflow.airspace.network import Airspace, Fix, Leg, Runway
from tmaflow.airspace.toml import load_airspace
from tmaflow.errors import InputError
from tmaflow.evaluation.gates import cut_at_ring
from tmaflow.pipelines.arrivals.entries import Entries

NADI = find_airport("NFFN")  # its ring reaches across 180 degrees


def east(name, miles, bearing=90):
    return Fix(name, *destination(NADI.latitude, NADI.longitude, bearing, miles))


LINE = Airspace(
    name="line",
    fixes=(east("FAR", 200), east("NEAR", 20), east("WIDE", 25, 120), east("27", 0)),
    legs=(
        Leg("FAR", "NEAR", 180, (360,), slack_s=90),
        Leg("NEAR", "27", 20, (180,)),
        Leg("FAR", "WIDE", 180, (300,), nominal=False),
        Leg("WIDE", "27", 25, (180,), nominal=False),
    ),
    runways=(Runway("27"),),
)


@pytest.mark.parametrize(
    ("ring_nm", "gate", "seconds"),
    [(50, "FAR@50", 300 + 400), (230, "FAR@230", 2100 + 400), (20.5, "NEAR", 400), (10, "NEAR@10", 200)],
)
def test_the_route_is_shortened_or_extended_to_the_ring(ring_nm, gate, seconds):
    gated = cut_at_ring(LINE, NADI, ring_nm)
    assert gated.gates == {"FAR": gate}
    assert gated.airspace.unimpeded_s(gate) == pytest.approx(seconds, abs=1.5)


def test_a_cut_leg_keeps_its_share_of_slack_and_its_alternatives():
    inside = cut_at_ring(LINE, NADI, 50).airspace
    assert inside.leg["FAR@50", "NEAR"].slack_s == pytest.approx(15, abs=0.1)
    assert not inside.leg["FAR@50", "WIDE"].nominal
    assert "FAR" not in inside.fix


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(["ksfo-west", "lfpg-east", "lfpg-west", "wsss-20"]), st.floats(8, 150))
def test_every_entry_gets_a_gate_on_any_ring(name, ring_nm):
    airspace = load_airspace(name)
    airport = find_airport(airspace.airport)
    gated = cut_at_ring(airspace, airport, ring_nm)
    assert set(gated.gates) == set(airspace.entries)
    for gate in (gated.airspace.fix[gate] for gate in gated.gates.values()):
        from_airport = distance_nm(airport.latitude, airport.longitude, gate.latitude, gate.longitude)
        assert from_airport == pytest.approx(ring_nm, abs=1.01)
        assert gate.hold
        assert gated.airspace.unimpeded_s(gate.name) >= 3600 * (ring_nm - 3) / 400


def test_a_leg_for_one_entrys_flights_is_open_to_those_of_its_gate():
    restricted = replace(LINE, legs=(*LINE.legs[:2], replace(LINE.legs[2], only_from=("FAR",)), LINE.legs[3]))
    assert cut_at_ring(restricted, NADI, 50).airspace.leg["FAR@50", "WIDE"].only_from == ("FAR@50",)


def test_a_position_goes_to_the_gate_of_the_nearest_entry():
    gated = cut_at_ring(load_airspace("ksfo-west"), find_airport("KSFO"), 50)
    assert gated.gates_nearest([37.7, 38.4], [-121.3, -122.4]) == ["FLOWZ@50", "BGGLO@50"]


def test_a_fix_with_no_position_is_named():
    unplaced = replace(LINE, fixes=(Fix("FAR"), *LINE.fixes[1:]))
    with pytest.raises(InputError, match="line: fix FAR has no position"):
        cut_at_ring(unplaced, NADI, 50)


def test_an_airspace_that_lies_elsewhere_is_refused():
    with pytest.raises(InputError, match="does not come inside the 50 NM ring around KSFO"):
        cut_at_ring(LINE, find_airport("KSFO"), 50)


def test_a_sector_stands_for_the_gate_that_most_of_its_flights_took():
    airport = find_airport("LFPG")
    gated = cut_at_ring(load_airspace("lfpg-east"), airport, 40)
    lorni, okipa, mopar = (gated.entries.bearings[name] for name in ("LORNI", "OKIPA", "MOPAR"))
    # The eastern sector's middle is at OKIPA, but most of its flights come by LORNI. The other has none.
    sectors = Entries(airport, {"east": okipa, "west": mopar})
    crossings = destination(airport.latitude, airport.longitude, [okipa, lorni, lorni], 40)
    assert gated.usual_gates(sectors, 40, *crossings) == {
        "east": gated.gates["LORNI"],
        "west": gated.gates["MOPAR"],
    }
