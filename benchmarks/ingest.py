"""Ingest: speed and agreement beside traffic, scale, and the same arrivals from every format.

python benchmarks/ingest.py [--only traffic scale first formats] [--millions 10 30]
"""

import argparse
import gzip
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from markdown_tables import table
from pyproj import Geod

from tmaflow.airspace.airport import find_airport
from tmaflow.pipelines.arrivals.detection import find_arrivals
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.samples import paris_sample
from tmaflow.pipelines.synthetic import FIRST_DAY, synthetic_traffic

PARIS_RING_NM = 50.0
ARRIVALS_A_DAY = 750

# A child's peak memory includes its parent's at the fork, so a small process stands in between.
MEASURE = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
summary = json.loads(subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, check=True).stdout)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
cpu_s = used.ru_utime + used.ru_stime
print(json.dumps(summary | {"s": time.perf_counter() - start, "cpu_s": cpu_s, "peak": peak}))
"""


def with_tmaflow(path: Path) -> pl.DataFrame:
    arrivals = find_arrivals(read_tracks(path, airport="LFPG"), find_airport("LFPG"), PARIS_RING_NM)
    return arrivals.drop_nulls("boundary_time")


def earth_shape_s(arrivals: pl.DataFrame) -> pl.Series:
    """How much later each flight crosses a ring on traffic's ellipsoid than on our sphere, flying inwards."""
    home = find_airport("LFPG")
    centre = (np.full(arrivals.height, degrees) for degrees in (home.longitude, home.latitude))
    *_, metres = Geod(ellps="WGS84").inv(*centre, *arrivals.select("boundary_longitude", "boundary_latitude"))
    return (3600 * (pl.Series(metres) / 1852 - PARIS_RING_NM) / arrivals["boundary_groundspeed"]).round(2)


def with_traffic(path: Path) -> pl.DataFrame:
    """The same job in traffic's own terms: its splitting, its default filter and its distances.

    It does not resample, which would take ten times longer, and it tells arrivals by where a track ends,
    as its runway detection needs a download.
    """
    from traffic.core import Traffic
    from traffic.core.mixins import PointBase

    def point(icao: str) -> Any:
        airport = find_airport(icao)
        return PointBase(airport.latitude, airport.longitude, airport.elevation_ft, icao)

    found = []
    for whole in Traffic.from_file(path):
        flight = whole.drop_duplicates(subset=["latitude", "longitude"]).filter().distance(point("LFPG"))
        data = flight.data
        miles = data["distance"].to_numpy(float)
        inward = np.flatnonzero((miles[:-1] > PARIS_RING_NM) & (miles[1:] <= PARIS_RING_NM))
        if not len(inward) or miles[-1] > 8 or data["altitude"].tail(60).min() > 3000:
            continue
        if flight.last(seconds=1).distance(point("LFPB")).data["distance"].iloc[-1] < 2:  # Le Bourget
            continue
        (far, near), (before, after) = (
            one[inward[0] : inward[0] + 2] for one in (miles, data["timestamp"].array)
        )
        crossing = before + (after - before) * ((far - PARIS_RING_NM) / (far - near))
        found.append((flight.icao24, flight.callsign, crossing.round("ms").to_pydatetime()))
    return pl.DataFrame(found, schema=["icao24", "callsign", "theirs"], orient="row")


def timed(job: Any, path: Path) -> tuple[float, float, pl.DataFrame]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = job(path)
    return time.perf_counter() - wall, time.process_time() - cpu, result


def beside_traffic(folder: Path) -> None:
    sample = pl.read_json(gzip.decompress(paris_sample().read_bytes()), infer_schema_length=None)
    sample = sample.with_columns(pl.col("timestamp").cast(pl.Datetime("ms", "UTC")).dt.cast_time_unit("ns"))
    sample.write_parquet(folder / "paris.parquet")
    sample.filter(callsign="AFR96EU").write_parquet(folder / "one.parquet")
    runs = {}
    for name, job in (("tmaflow", with_tmaflow), ("traffic", with_traffic)):
        job(folder / "one.parquet")  # imports and first-use loading are not timed, on either side
        runs[name] = [timed(job, folder / "paris.parquet") for _ in range(3)]
    wall, cpu = ({name: statistics.median(run[at] for run in runs[name]) for name in runs} for at in (0, 1))
    print(f"## Beside traffic: {sample.height:,} real fixes, {PARIS_RING_NM:g} NM ring, median of 3\n")
    rows = [[name, f"{wall[name]:.2f}", f"{cpu[name]:.2f}", str(runs[name][0][2].height)] for name in runs]
    table(["", "Seconds", "CPU seconds", "Crossings"], rows)

    ours = runs["tmaflow"][0][2]
    ours = ours.select("icao24", "callsign", ours="boundary_time", earth_shape_s=earth_shape_s(ours))
    both = ours.join(runs["traffic"][0][2], on=["icao24", "callsign"], how="full", coalesce=True)
    both = both.with_columns(apart_s=(pl.col("ours") - pl.col("theirs")).dt.total_milliseconds().abs() / 1000)
    others = both.filter(~(pl.col("apart_s") <= 2).fill_null(False))
    speed_up, share = wall["traffic"] / wall["tmaflow"], 1 - others.height / both.height
    print(f"tmaflow is {speed_up:.1f} times as fast.")
    print(
        f"Of the {both.height} arrivals that either finds, {share:.1%} cross within 2 s. "
        f"Median difference {both['apart_s'].median():.2f} s; "
        f"{(both['apart_s'] - both['earth_shape_s'].abs()).abs().median():.2f} s without the Earth's shape.\n"
    )
    if others.height:
        table(others.columns, [list(map(str, row)) for row in others.rows()])


def write_fixes(folder: Path, count: int) -> list[Path]:
    """Days of synthetic ADS-B at 1 Hz, in order of time and without flight names, as a receiver gives it."""
    paths: list[Path] = []
    while count > 0:
        day = FIRST_DAY + timedelta(days=len(paths))
        tracks = synthetic_traffic(
            "KSFO", days=1, start=day, arrivals_per_day=ARRIVALS_A_DAY, interval_s=1
        ).tracks
        paths.append(folder / f"synthetic-{day}.parquet")
        tracks.head(count).drop("flight_id").sort("timestamp").write_parquet(paths[-1])
        count -= tracks.height
    return paths


def measured(
    files: list[Path], airport: str, workspace: Path, environment: Mapping[str, str]
) -> dict[str, Any]:
    command = ["-m", "tmaflow", "ingest", *files, "--airport", airport, "--workspace", workspace, "--json"]
    run = [sys.executable, "-c", MEASURE, sys.executable, *command]
    return dict(json.loads(subprocess.run(run, stdout=subprocess.PIPE, env=environment, check=True).stdout))


def measured_ingest(folder: Path, count: int) -> dict[str, Any]:
    folder.mkdir()
    result = measured(write_fixes(folder, count), "KSFO", folder, os.environ)
    result["stored"] = sum(path.stat().st_size for path in (folder / "data").rglob("*.parquet"))
    shutil.rmtree(folder)
    return result


def scale(folder: Path, millions: list[int]) -> None:
    measured_ingest(folder / "warm", 500_000)  # the first large ingest compiles the loops along tracks
    runs = [measured_ingest(folder / "scale", count * 10**6) for count in millions]
    print("## Scale: the whole `tmaflow ingest` process, on synthetic fixes\n")
    table(
        ["Fixes", "Days", "Arrivals", "Seconds", "CPU seconds", "Peak GB", "Store GB"],
        [
            [f"{run[name]:,}" for name in ("rows", "days", "arrivals")]
            + [
                f"{run['s']:.1f}",
                f"{run['cpu_s']:.1f}",
                f"{run['peak'] / 1e9:.2f}",
                f"{run['stored'] / 1e9:.2f}",
            ]
            for run in runs
        ],
    )


def first_ingest(folder: Path) -> None:
    """A small ingest on an empty cache of numba's leaves it empty, and a large one fills it."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
    (folder / "large").mkdir()
    paris, large = ([paris_sample()], "LFPG"), (write_fixes(folder / "large", 500_000), "KSFO")
    cases = [("Paris", "empty", paris), ("Synthetic", "empty", large)]
    cases += [("Paris", "filled", paris), ("Synthetic", "filled", large)]
    rows = []
    for number, (name, cache, (files, airport)) in enumerate(cases):
        run = measured(files, airport, folder / f"first-{number}", environment)
        rows.append([name, f"{run['rows']:,}", cache, f"{run['s']:.1f}", f"{run['cpu_s']:.1f}"])
    print("## The first ingest: the whole process")
    table(["Input", "Rows", "numba's cache", "Seconds", "CPU seconds"], rows)


def formats(folder: Path) -> None:
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.pipelines.saving import SAVERS

    airport = find_airport("KSFO")
    tracks = synthetic_traffic("KSFO", days=1, arrivals_per_day=100, interval_s=5).tracks
    expected, rows = find_arrivals(read_tracks(tracks, airport="KSFO"), airport), []
    for number, (name, save) in enumerate(SAVERS.items()):
        (folder / str(number)).mkdir()
        save(tracks, folder / str(number))
        found = find_arrivals(read_tracks(folder / str(number), airport="KSFO"), airport)
        both = expected.join(found, on=["callsign", "entry", "runway_course"])
        crossing_s, landing_s = (
            (both[column] - both[f"{column}_right"]).dt.total_milliseconds().abs().max() / 1000
            for column in ("boundary_time", "landing_time")
        )
        rows.append([name, str(found.height), str(both.height), f"{crossing_s:.1f}", f"{landing_s:.1f}"])
    print(f"## Formats: {expected.height} synthetic arrivals, a fix every 5 s\n")
    table(["Format", "Arrivals", "Matched", "Crossings differ by, s", "Landings differ by, s"], rows)


def main() -> None:
    parts = ("traffic", "scale", "first", "formats")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--millions", nargs="+", type=int, default=[10, 30], help="of fixes, in the scale runs"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ |= {"XDG_CONFIG_HOME": name, "XDG_CACHE_HOME": name}  # traffic makes folders on import
        if "traffic" in arguments.only:
            beside_traffic(folder)
        if "scale" in arguments.only:
            scale(folder, arguments.millions)
        if "first" in arguments.only:
            first_ingest(folder)
        if "formats" in arguments.only:
            formats(folder)


if __name__ == "__main__":
    main()
