"""Python and the compiled code walk a track to the same result, and a small input waits for no compiler."""

import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from tests.pipelines.flying import APPROACH, fly, landed, lap, later
from tmaflow.airspace.airport import find_airport
from tmaflow.pipelines.arrivals.detection import all_arrivals
from tmaflow.pipelines.arrivals.entries import entries_at
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.walks import Walk

HELD = [*APPROACH[:2], *lap(480, 30, 9000), *later(APPROACH[2:], 240)]


def faulty_tracks(seed):
    """Synthetic arrivals on both parallels, with holds, jumps, spikes, gaps and missing values."""
    random, flights = np.random.default_rng(seed), []
    for number in range(12):
        corners = later(HELD if number % 3 == 0 else APPROACH, 300 * number)
        runway, step = ("23R", "23L", "05L")[random.integers(3)], random.choice([1, 4, 15, 60])
        flights.append(landed(corners, "EGCC", runway, step=step, icao24=f"abc1{number:02}"))
    rows = pl.concat(flights).drop("s")

    def sometimes(share):
        return pl.Series(random.random(rows.height) < share)

    return rows.with_columns(
        latitude=pl.col("latitude") + 0.3 * sometimes(0.02).cast(float),
        altitude=pl.when(sometimes(0.9)).then(pl.col("altitude") + 20_000 * sometimes(0.02).cast(float)),
        groundspeed=pl.when(sometimes(0.8)).then("groundspeed"),
    ).filter(sometimes(0.9))


@pytest.mark.parametrize("seed", range(3))
def test_python_and_the_compiled_code_give_the_same_fixes_and_arrivals(seed, monkeypatch):
    results = []
    for way in (Walk.interpreted, lambda walk, *arguments: walk.compiled(*arguments)):
        monkeypatch.setattr(Walk, "__call__", way)
        fixes = read_tracks(faulty_tracks(seed), airport="EGCC")
        results.append((fixes, all_arrivals(fixes, 50.0, entries_at(find_airport("EGCC")))))
    (fixes, arrivals), (compiled_fixes, compiled_arrivals) = results
    assert fixes["suspect"].any()
    assert arrivals["runway"].n_unique() > 1
    assert arrivals["holding_s"].max() > 0
    assert fixes.equals(compiled_fixes)
    assert arrivals.equals(compiled_arrivals)


def test_a_small_ingest_on_an_empty_cache_compiles_nothing(tmp_path):
    fly(APPROACH).write_parquet(tmp_path / "track.parquet")
    script = "import tmaflow; print(tmaflow.ingest('track.parquet', airport='EGCC', workspace='.').arrivals)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == "1\n"
    assert not list(tmp_path.rglob("*.nbc"))
