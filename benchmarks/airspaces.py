"""How well the Paris and San Francisco airspaces fit real tracks.

    python benchmarks/airspaces.py [--only LFPG|KSFO] [--months 06 07] [--legs]

San Francisco needs TMAFLOW_TEST_DATA. Its airspace was made from June and July, so December is the default.
"""

import argparse
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from tmaflow.airspace._geodesy import offsets_nm
from tmaflow.airspace._network import Airspace
from tmaflow.airspace._toml import airspaces_at
from tmaflow.evaluation._gates import cut_at_ring
from tmaflow.evaluation._periods import split_by_direction
from tmaflow.pipelines._ingest import ingest
from tmaflow.pipelines._samples import paris_sample
from tmaflow.pipelines._store import Store

NEAR_NM = 3.0
FEWEST_FIXES = 10  # to tell which route a flight took


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["LFPG", "KSFO"])
    parser.add_argument("--months", nargs="+", default=["12"], help="of 2019, at San Francisco")
    parser.add_argument("--legs", action="store_true", help="also each leg's use and ground speeds")
    options = parser.parse_args()
    for icao in [options.only] if options.only else ["LFPG", "KSFO"]:
        with tempfile.TemporaryDirectory() as workspace:
            ingest(tracks(icao, options.months), airport=icao, workspace=workspace)
            measure(Store(workspace, icao), legs=options.legs)


def tracks(icao: str, months: list[str]) -> list[Path]:
    if icao == "LFPG":
        return [paris_sample()]
    if "TMAFLOW_TEST_DATA" not in os.environ:
        raise SystemExit("San Francisco needs TMAFLOW_TEST_DATA. Set it, or give --only LFPG.")
    return [Path(os.environ["TMAFLOW_TEST_DATA"], "tracks", f"ksfo-2019-{month}.parquet") for month in months]


def measure(store: Store, *, legs: bool) -> None:
    periods, _ = split_by_direction(store.arrivals(), airspaces_at(store.airport.icao))
    for airspace in airspaces_at(store.airport.icao):
        gated = cut_at_ring(airspace, store.airport, store.ring_nm)
        arrivals = pl.concat(period.arrivals for period in periods if period.airspace == airspace)
        fixes = store.fixes().join(
            arrivals.select("flight_id", "boundary_time", "landing_time"), on="flight_id"
        )
        fixes = fixes.filter(pl.col("timestamp").is_between("boundary_time", "landing_time"))
        points = on_plane(store, *fixes.select("latitude", "longitude").to_numpy().T)
        at = {fix.name: on_plane(store, fix.latitude, fix.longitude) for fix in gated.airspace.fixes}
        segments = np.array([(at[leg.start], at[leg.end]) for leg in gated.airspace.legs]).T
        near = np.mean(distances_nm(points, *segments).min(axis=1) <= NEAR_NM)
        print(f"\n### {airspace.name}\n\n{len(arrivals):,} arrivals, {len(airspace.legs)} legs. ", end="")
        print(f"{near:.1%} of {len(fixes):,} fixes inside the ring are within {NEAR_NM:g} NM of a leg.\n")
        print(
            "| Entry | Flights | Unimpeded | Fastest quarter | Difference | Median flight "
            "|\n|---|--:|--:|--:|--:|--:|"
        )
        timed = arrivals.filter("labelled").drop_nulls("landing_time")
        for entry, gate in gated.gates.items():
            of_entry = timed.filter(pl.col("entry") == entry)
            seconds = (of_entry["landing_time"] - of_entry["boundary_time"]).dt.total_seconds().to_numpy()
            model, fastest = (
                gated.airspace.unimpeded_s(gate),
                seconds[seconds <= np.quantile(seconds, 0.25)].mean(),
            )
            print(
                f"| {entry} | {len(seconds):,} | {model:.0f} s | {fastest:.0f} s | {model - fastest:+.0f} s "
                f"| {np.median(seconds):.0f} s |"
            )
        if legs:
            print_legs(fixes, points, segments, gated.airspace)


def on_plane(store: Store, latitude: object, longitude: object) -> np.ndarray:
    """Miles east and north of the airport, as complex numbers."""
    east, north = offsets_nm(store.airport.latitude, store.airport.longitude, latitude, longitude)
    return east + 1j * north


def distances_nm(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A row for each point and a column for each segment."""
    along = (points[:, None] - starts) / (ends - starts + 1e-9)
    return np.abs(along - along.real.clip(0, 1)) * np.abs(ends - starts)


def print_legs(fixes: pl.DataFrame, points: np.ndarray, segments: np.ndarray, airspace: Airspace) -> None:
    """Each flight is matched to its nearest route, and each of its fixes to a leg of that route."""
    column = {ends: place for place, ends in enumerate(airspace.leg)}
    ways = [
        [column[ends] for ends in pairwise(way)]
        for gate in airspace.entries
        for way in routes(airspace, gate)
    ]
    speeds, groundspeed = defaultdict(list), fixes["groundspeed"].to_numpy()
    for rows in fixes.with_row_index().drop_nulls("groundspeed").group_by("flight_id").agg("index")["index"]:
        track = points[rows.to_numpy()]
        if len(track) < FEWEST_FIXES:
            continue
        off, missed = (
            distances_nm(track, *segments),
            distances_nm(segments[0], track[:-1], track[1:]).min(axis=1),
        )
        way = ways[np.argmin([off[:, way].min(axis=1).mean() + missed[way].mean() for way in ways])]
        nearest = np.array(way)[off[:, way].argmin(axis=1)]
        for leg in set(nearest):
            speeds[leg].append(groundspeed[rows.to_numpy()][nearest == leg].mean())
    print(
        "\n| Leg | Flights | Speeds in the file | Recorded 75th, 50th and 10th percentile "
        "|\n|---|--:|--:|--:|"
    )
    for place, leg in enumerate(airspace.legs):
        recorded = np.percentile(speeds[place], [75, 50, 10]) if speeds[place] else []
        stated, measured = (", ".join(f"{kt:.0f}" for kt in values) for values in (leg.speeds_kt, recorded))
        print(f"| {leg.start} to {leg.end} | {len(speeds[place]):,} | {stated} | {measured} |")


def routes(airspace: Airspace, start: str) -> Iterator[tuple[str, ...]]:
    if not airspace.legs_from[start]:
        yield (start,)
    for leg in airspace.legs_from[start]:
        yield from ((start, *onward) for onward in routes(airspace, leg.end))


if __name__ == "__main__":
    main()
