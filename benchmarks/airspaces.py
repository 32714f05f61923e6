"""How well the Paris and San Francisco airspaces fit real tracks.

    python benchmarks/airspaces.py [--only LFPG|KSFO] [--months 06 07] [--legs]

San Francisco needs TMAFLOW_TEST_DATA. Its airspace was made from June and July, so December is the default.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from markdown_tables import header, row

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.network import Airspace
from tmaflow.airspace.toml import airspaces_at
from tmaflow.evaluation.gates import cut_at_ring
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.learning.fit import Fit, measure_fit
from tmaflow.pipelines.learning.flown import Flown, by_direction, flown_arrivals
from tmaflow.pipelines.learning.plane import distances_nm, on_plane
from tmaflow.pipelines.samples import paris_sample
from tmaflow.pipelines.store.reading import Store


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["LFPG", "KSFO"])
    parser.add_argument("--months", nargs="+", default=["12"], help="of 2019, at San Francisco")
    parser.add_argument("--legs", action="store_true", help="also each leg's use and ground speeds")
    options = parser.parse_args()
    for icao in [options.only] if options.only else ["LFPG", "KSFO"]:
        with tempfile.TemporaryDirectory() as workspace:
            ingest(tracks(icao, options.months), airport=icao, workspace=workspace)
            measure(Store(icao, workspace=workspace), legs=options.legs)


def tracks(icao: str, months: list[str]) -> list[Path]:
    if icao == "LFPG":
        return [paris_sample()]
    if "TMAFLOW_TEST_DATA" not in os.environ:
        raise SystemExit("San Francisco needs TMAFLOW_TEST_DATA. See docs/test-data.md.")
    return [Path(os.environ["TMAFLOW_TEST_DATA"], "tracks", f"ksfo-2019-{month}.parquet") for month in months]


def measure(store: Store, *, legs: bool) -> None:
    flown = flown_arrivals(store, store.days())
    for whole in airspaces_at(store.airport.icao):
        airspace = cut_at_ring(whole, store.airport, store.ring_nm).airspace
        (flights,) = by_direction(flown, [airspace.runways[0].course_deg])
        fit = measure_fit(airspace, store.airport, flights)
        print(f"\n### {airspace.name}\n\n{len(whole.legs)} legs. {next(fit.lines())}")
        print_routes(fit)
        if legs:
            print_legs(airspace, leg_speeds(airspace, store.airport, flights))


def print_routes(fit: Fit) -> None:
    header("Entry", "Flights", "Unimpeded", "Fastest quarter", "Difference")
    for route in fit.routes:
        model, fastest = route.unimpeded_s, route.fastest_quarter_s
        row(
            route.entry,
            f"{route.flights:,}",
            f"{model:.0f} s",
            f"{fastest:.0f} s",
            f"{model - fastest:+.0f} s",
        )


def leg_speeds(airspace: Airspace, airport: Airport, flights: list[Flown]) -> list[list[float]]:
    """Each flight is matched to its nearest route, and each step of its track to a leg of that route."""
    at = {fix.name: on_plane(airport, *fix.position) for fix in airspace.fixes}
    starts, ends = np.array([(at[leg.start], at[leg.end]) for leg in airspace.legs]).T
    column = {pair: place for place, pair in enumerate(airspace.leg)}
    ways = [
        [column[pair] for pair in pairwise(way)]
        for gate in airspace.entries
        for way in routes(airspace, gate)
    ]
    speeds: list[list[float]] = [[] for _ in airspace.legs]
    for flight in (one for one in flights if one.is_unbroken):
        before, after = flight.points[:-1], flight.points[1:]
        off = distances_nm((before + after) / 2, starts, ends)
        missed = distances_nm(starts, before, after).min(axis=1)
        way = ways[np.argmin([off[:, way].min(axis=1).mean() + missed[way].mean() for way in ways])]
        nearest = np.array(way)[off[:, way].argmin(axis=1)]
        for leg in set(nearest):
            on = nearest == leg
            speeds[leg].append(3600 * np.abs(after - before)[on].sum() / np.diff(flight.seconds)[on].sum())
    return speeds


def print_legs(airspace: Airspace, speeds: list[list[float]]) -> None:
    header("Leg", "Flights", "Speeds in the file", "Flown: 75th, 50th, 10th percentile")
    for leg, flown in zip(airspace.legs, speeds, strict=True):
        recorded = np.percentile(flown, [75, 50, 10]) if flown else []
        stated, measured = (", ".join(f"{kt:.0f}" for kt in values) for values in (leg.speeds_kt, recorded))
        row(f"{leg.start} to {leg.end}", f"{len(flown):,}", stated, measured)


def routes(airspace: Airspace, start: str) -> Iterator[tuple[str, ...]]:
    if not airspace.legs_from[start]:
        yield (start,)
    for leg in airspace.legs_from[start]:
        yield from ((start, *onward) for onward in routes(airspace, leg.end))


if __name__ == "__main__":
    main()
