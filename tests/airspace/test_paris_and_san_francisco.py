from itertools import pairwise

import pytest

from tmaflow.airspace.geodesy import bearing_deg
from tmaflow.airspace.toml import airspaces_at, load_airspace
from tmaflow.evaluation.gates import cut_at_ring
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.learning.fit import measure_fit
from tmaflow.pipelines.learning.flown import by_direction, flown_arrivals
from tmaflow.pipelines.samples import paris_sample
from tmaflow.pipelines.store.reading import Store

NAMES = ["lfpg-east", "lfpg-west", "ksfo-west"]


def fits(tracks, icao, workspace):
    ingest([tracks], airport=icao, workspace=workspace)
    store = Store(icao, workspace=workspace)
    flown = flown_arrivals(store, store.days())
    for airspace in airspaces_at(icao):
        (own,) = by_direction(flown, [airspace.runways[0].course_deg])
        yield measure_fit(cut_at_ring(airspace, store.airport, 50).airspace, store.airport, own)


def test_both_paris_directions_share_their_entries():
    assert load_airspace("lfpg-east").entries == load_airspace("lfpg-west").entries


@pytest.mark.parametrize("name", NAMES)
def test_finals_line_up_with_their_runways(name):
    airspace = load_airspace(name)
    for runway in airspace.runways:
        [final] = airspace.legs_to[runway.name]
        start, end = airspace.fix[final.start], airspace.fix[final.end]
        course = bearing_deg(start.latitude, start.longitude, end.latitude, end.longitude)
        assert course == pytest.approx(runway.course_deg, abs=1)


@pytest.mark.parametrize("name", NAMES)
def test_slack_closes_the_gaps_between_speed_levels(name):
    for leg in load_airspace(name).legs:
        for faster, slower in pairwise(leg.speeds_kt):
            assert 0 < leg.seconds_at(slower) - leg.seconds_at(faster) <= leg.slack_s


def test_the_paris_networks_lie_where_aircraft_fly(tmp_path):
    east, west = fits(paris_sample(), "LFPG", tmp_path)
    for fit in (east, west):
        assert fit.near_share > 0.9
        assert all(
            route.unimpeded_s == pytest.approx(route.fastest_quarter_s, rel=0.15) for route in fit.routes
        )


def test_the_san_francisco_network_fits_a_month_that_it_was_not_made_from(test_data, tmp_path):
    # A whole month, since a few days' wind moves the fastest quarter by more than the tolerance.
    [fit] = fits(test_data / "tracks" / "ksfo-2019-12.parquet", "KSFO", tmp_path)
    assert fit.near_share > 0.9
    assert len(fit.routes) == 4
    assert all(route.unimpeded_s == pytest.approx(route.fastest_quarter_s, abs=60) for route in fit.routes)
