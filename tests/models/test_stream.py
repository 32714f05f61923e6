"""The streaming predictor against the batch."""

import pickle
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tmaflow.errors import InputError
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture(scope="module")
def day():
    return synthetic_traffic("KSFO", days=1, arrivals_per_day=40, interval_s=7, start=date(2024, 9, 1))


def in_parts(tracks, parts, seed=0):
    tracks = tracks.sort("timestamp")
    moments = tracks["timestamp"].sample(parts - 1, seed=seed).sort()
    edges = [0, *tracks["timestamp"].search_sorted(moments, "right"), len(tracks)]
    return [tracks[start:end] for start, end in pairwise(edges)]


def assert_streams_as_batch(model, tracks, parts, metar=None):
    stream = model.stream(to_landing=True)
    rows = [stream.update(part, metar=None if index else metar) for index, part in enumerate(parts)]
    batch = model.predict(tracks, metar=metar, to_landing=True)
    assert len(batch) > 1000
    assert_frame_equal(pl.concat(rows).sort("flight_id", "timestamp"), batch, rel_tol=0, abs_tol=0.002)


def test_a_faulty_synthetic_feed_gives_what_a_batch_would(model, day, tmp_path):
    random = np.random.default_rng(0)

    def sometimes(share):
        return pl.Series(random.random(len(day.tracks)) < share)

    tracks = day.tracks.drop("flight_id").with_columns(
        pl.col("latitude") + sometimes(0.02).cast(int) * 1.5,
        pl.col("altitude") + sometimes(0.02).cast(int) * 9000,
        *(pl.when(sometimes(0.6)).then(name) for name in ("groundspeed", "track", "typecode", "callsign")),
    )
    assert_streams_as_batch(model, tracks, in_parts(tracks, 30), day.write(tmp_path).metar)


def test_a_real_feed_gives_what_a_batch_would(model, test_data):
    day = pl.col("timestamp").dt.day() == 9
    tracks = pl.scan_parquet(test_data / "tracks" / "ksfo-2019-07.parquet").filter(day).collect()
    assert_streams_as_batch(model, tracks, in_parts(tracks, 15))


def test_repeats_and_refused_input_change_nothing(model, day):
    first, second, _ = in_parts(day.tracks, 3)
    plain, troubled = model.stream(), model.stream()
    assert troubled.latest().is_empty()
    plain.update(first), troubled.update(first)
    assert troubled.update(first).is_empty()
    assert troubled.update([]).is_empty()
    with pytest.raises(InputError, match="latitude"):
        troubled.update(second.drop("latitude"))
    assert_frame_equal(troubled.update(pl.concat([first[-50:], second])), plain.update(second))


def test_latest_has_each_flight_until_it_has_landed(model, day):
    landed, flying = (day.truth.sort("landing_time").row(index, named=True) for index in (20, 21))
    now = landed["landing_time"] + timedelta(seconds=45)
    stream = model.stream(to_landing=True)
    for part in in_parts(day.tracks.filter(pl.col("timestamp") <= now), 3):
        stream.update(part)
    latest = stream.latest()
    assert landed["flight_id"] not in latest["flight_id"]
    row = latest.row(by_predicate=pl.col("flight_id") == flying["flight_id"], named=True)
    assert row["callsign"] == flying["callsign"]
    assert now - row["timestamp"] < timedelta(seconds=7)
    assert row["seconds_to_landing"] == pytest.approx((flying["landing_time"] - now).total_seconds(), abs=150)


def test_the_memory_stays_level(model, day):
    stream, sizes = model.stream(to_landing=True), []
    some = day.tracks.filter(pl.col("flight_id") == day.truth["flight_id"][0])
    for step in range(12):
        moved = pl.col("timestamp") + timedelta(hours=2 * step)
        stream.update(some.with_columns(moved, flight_id=pl.lit(f"F{step}")))
        sizes.append(len(pickle.dumps((stream._scene, stream._cleaner, stream._widenings))))
    assert sizes[-1] == pytest.approx(sizes[5], rel=0.01)
