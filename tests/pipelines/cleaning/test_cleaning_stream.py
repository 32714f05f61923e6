import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.pipelines.cleaning.test_cleaning import TWO_LEGS
from tests.pipelines.flying import fly
from tmaflow.airspace.airport import find_airport
from tmaflow.pipelines.cleaning.flights import clean
from tmaflow.pipelines.cleaning.stream import Cleaner
from tmaflow.pipelines.ingest.tracks import read_reports


@pytest.mark.parametrize("seed", range(3))
def test_reports_cleaned_in_parts_are_those_cleaned_at_once(seed):
    random, airport, legs = np.random.default_rng(seed), find_airport("EGCC"), fly(TWO_LEGS, callsign="ONE")
    tracks = pl.concat(legs.with_columns(icao24=pl.lit(address)) for address in ("aaaaaa", "bbbbbb"))

    def bursts(share):
        return pl.Series(np.convolve(random.random(len(tracks)) < share, np.ones(6), "same") > 0)

    tracks = tracks.with_columns(
        pl.col("latitude") + bursts(0.01).cast(int),
        pl.col("altitude") + bursts(0.01).cast(int) * 9000,
        pl.when(bursts(0.01)).then("callsign"),
    ).with_columns(pl.when(~bursts(0.01)).then(pl.col("latitude", "longitude")).forward_fill())
    reports, cleaner = read_reports(tracks, "EGCC", None), Cleaner(airport)
    moments = reports["timestamp"].sample(25, seed=seed).sort().to_list()
    # Each part repeats all of the earlier ones.
    parts = [cleaner.clean(reports.filter(pl.col("timestamp") <= moment)) for moment in moments]
    whole = clean(reports, airport)
    assert whole["suspect"].any()
    assert whole["flight_id"].n_unique() >= 4
    assert_frame_equal(pl.concat([*parts, cleaner.clean(reports)]).sort("icao24", "timestamp"), whole)
