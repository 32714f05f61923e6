"""Learn San Francisco's airspace from June and July, and measure it on December.

TMAFLOW_TEST_DATA=... python benchmarks/learning.py
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from airspaces import print_routes, tracks

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.learning.fit import NEAR_NM, measure_fit, near_a_leg
from tmaflow.pipelines.learning.flown import SAME_DIRECTION_DEG, by_direction, flown_arrivals
from tmaflow.pipelines.learning.learn import learn_airspaces
from tmaflow.pipelines.learning.plane import on_plane
from tmaflow.pipelines.store.reading import Store


def main(folder: Path) -> None:
    ingest(tracks("KSFO", ["06", "07"]), airport="KSFO", workspace=folder / "a")
    airspace = learn_airspaces("KSFO", workspace=folder / "a")[0].airspace

    ingest(tracks("KSFO", ["12"]), airport="KSFO", workspace=folder / "b")
    december, course = Store("KSFO", workspace=folder / "b"), airspace.runways[0].course_deg
    (flights,) = by_direction(flown_arrivals(december, december.days()), [course])
    fit = measure_fit(airspace, december.airport, flights)
    west = december.arrivals().filter(turn_deg(course, pl.col("runway_course")).abs() <= SAME_DIRECTION_DEG)
    inside = december.fixes(suspects=True).join(west, on="flight_id", how="semi")
    inside = inside.filter(pl.col("distance_nm") <= december.ring_nm)
    points = on_plane(december.airport, *inside.select("latitude", "longitude").to_numpy().T)
    share = np.mean(near_a_leg(airspace, december.airport, points))

    print(f"{airspace.name}: {len(airspace.legs)} legs.")
    print(f"{share:.1%} of December's {len(points):,} west-flow fixes are within {NEAR_NM:g} NM of a leg.")
    print_routes(fit)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
