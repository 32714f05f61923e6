"""Additional time at Heathrow and Schiphol beside EUROCONTROL's published figures, and Heathrow's holds.

TMAFLOW_TEST_DATA=DIR python benchmarks/performance.py
"""

import os
import tempfile
from pathlib import Path

import polars as pl
from markdown_tables import table

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.evaluation.performance.measure import extent, measure_performance
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.store.reading import Store

# PRU's monthly data for 2024, summed: additional time and reference, in minutes.
PUBLISHED = {"EGLL": ("7.44", "14.1"), "EHAM": ("2.67", "")}
STACKS = {
    "Lambourne": (51.646, 0.152),
    "Bovingdon": (51.726, -0.550),
    "Biggin": (51.331, 0.035),
    "Ockham": (51.305, -0.447),
}


def additional_time(data: Path, workspace: Path) -> None:
    rows, runways, notes = [], [], []
    for icao, published in PUBLISHED.items():
        tables = sorted((data / "arrivals").glob(f"{icao.lower()}-*"))
        ingest(tables, airport=icao, workspace=workspace, ring_nm=40)
        result = measure_performance(Store(icao, workspace=workspace))
        minutes = (f"{result.totals[name] / 60:.2f}" for name in ("additional_time_s", "reference_time_s"))
        share = f"{result.reference_share:.1%}"
        rows.append(
            [icao, extent(result), f"{result.totals['measured_flights']:,}", share, *minutes, *published]
        )
        by_runway = result.by("runway").drop_nulls("additional_time_s").iter_rows(named=True)
        runways += [
            [icao, one["runway"], f"{one['measured_flights']:,}", f"{one['additional_time_s'] / 60:.2f}"]
            for one in by_runway
        ]
        notes.append(f"{icao} left out: {result.left_out}")
        if "09" in result.arrivals["runway"]:
            others = result.arrivals.filter(pl.col("runway") != "09")["additional_s"].mean()
            notes.append(f"{icao} without its doubtful runway 09: {others / 60:.2f} min")
    table(
        [
            "",
            "Stored",
            "Measured",
            "With a reference",
            "Additional, min",
            "Reference",
            "PRU 2024",
            "PRU's reference",
        ],
        rows,
    )
    table(["", "Runway", "Measured", "Additional, min"], runways)
    print(*notes, sep="\n")


def holds(data: Path, workspace: Path) -> None:
    for name, columns in (("Positions and altitudes", {}), ("With speeds", {"groundspeed": "speed_gnd"})):
        tracks, folder = data / "heathrow" / "tracks-2017-08-02.csv.gz", workspace / name
        ingest(tracks, airport="EGLL", workspace=folder, ring_nm=39, options=TrackOptions(columns=columns))
        result = measure_performance(Store("EGLL", workspace=folder))
        print(f"\n{name}: {extent(result)}")
        rows = []
        for area in result.holding_areas():
            miles, stack = min(
                (distance_nm(*at, area["latitude"], area["longitude"]), stack) for stack, at in STACKS.items()
            )
            rows.append([stack, f"{miles:.1f}", area["flights"], f"{area['holding_s'] / 60:.1f}"])
        table(["Nearest fix", "NM from it", "Flights", "Mean stay, min"], rows)
        time = pl.col("local_time").filter(pl.col("landing_time").is_not_null()).dt.strftime("%H:%M")
        used = result.arrivals.group_by("runway").agg(pl.len(), first=time.min(), last=time.max())
        table(["Runway", "Flights", "First, local", "Last"], used.sort("runway").rows())


def main() -> None:
    if "TMAFLOW_TEST_DATA" not in os.environ:
        raise SystemExit("This needs TMAFLOW_TEST_DATA. See docs/test-data.md.")
    data = Path(os.environ["TMAFLOW_TEST_DATA"])
    with tempfile.TemporaryDirectory() as folder:
        additional_time(data, Path(folder))
        holds(data, Path(folder))


if __name__ == "__main__":
    main()
