from datetime import timedelta

import polars as pl
import pytest

from tests.features.flights import NOON, flight
from tmaflow.airspace.airport import find_airport
from tmaflow.features.other_winds import in_other_winds
from tmaflow.features.site import Site
from tmaflow.pipelines.ingest.tracks import read_tracks


@pytest.mark.parametrize("seed", range(4))
def test_speeds_and_times_change_together_and_the_crossing_stays(seed):
    fixes = read_tracks(flight("A", [(200, 0), (20, 0)], feet=[36_000, 6000]), airport="KSFO")
    crossing = NOON + timedelta(seconds=1500)
    crossings = pl.DataFrame({"flight_id": ["A"], "boundary_time": [crossing]})
    windy = in_other_winds(fixes, crossings, Site(find_airport("KSFO"), 50), seed)

    assert windy["latitude"].equals(fixes["latitude"])
    assert windy["timestamp"][25] == crossing
    assert abs((windy["timestamp"][0] - NOON).total_seconds()) > 1
    flown = windy.select(
        pl.col("groundspeed").rolling_mean(2) * pl.col("timestamp").diff().dt.total_microseconds() / 3.6e9
    )
    assert flown.to_series()[2:].to_list() == pytest.approx([6] * 29, rel=0.002)
