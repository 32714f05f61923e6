"""One flight that the input gives twice: under two names, as a ground radar's echo, or in a table too."""

import polars as pl

from tmaflow.airspace.geodesy import distance_nm, turn_deg
from tmaflow.pipelines.schema import ARRIVALS

_TWIN_S = 60


def without_twins(arrivals: pl.DataFrame) -> pl.DataFrame:
    """In order of time, with one row for a flight that two sources name differently."""
    # TIS-B and ADS-R send an aircraft out again under an address that is not ICAO's.
    is_echo = arrivals["icao24"].str.starts_with("~").fill_null(False)
    if is_echo.any():
        echoes = twins(arrivals.filter(is_echo), arrivals.filter(~is_echo))
        arrivals = arrivals.join(echoes, on="flight_id", how="anti")
    arrivals = arrivals.sort("landing_time", "flight_id")
    for name in ("icao24", "callsign"):
        if not arrivals[name].drop_nulls().is_duplicated().any():
            continue

        def change(column: str, name: str = name) -> pl.Expr:
            return pl.col(column).diff().over(name).dt.total_seconds().abs()

        same_aircraft = (pl.col("icao24") == pl.col("icao24").shift().over(name)).fill_null(True)
        together = (change("landing_time") < _TWIN_S) & (change("boundary_time") < _TWIN_S).fill_null(True)
        follows = (pl.col(name).is_not_null() & same_aircraft & together).fill_null(False)
        flight = pl.when(~follows).then("flight_id").forward_fill().over(name)
        best_first = arrivals.with_columns(flight=flight).sort(
            ~pl.col("labelled"), "boundary_gap_s", "flight_id", nulls_last=True
        )
        arrivals = best_first.unique("flight", keep="first").drop("flight").sort("landing_time", "flight_id")
    return arrivals.sort(pl.coalesce("boundary_time", "landing_time"), "flight_id", nulls_last=True)


def twins(some: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """`flight_id` and `twin_id` of the arrivals that are among the others too, by name or by their path."""
    if some.is_empty() or others.is_empty():
        return pl.DataFrame(schema={"flight_id": pl.String, "twin_id": pl.String})
    pairs = []
    for time in ("boundary_time", "landing_time"):
        slot = (pl.col(time).dt.epoch("s") // 300).alias("slot")
        near = pl.concat(others.select(*ARRIVALS, slot + step) for step in (-1, 0, 1))
        both = some.select(*ARRIVALS, slot).join(near, on="slot", suffix="_twin")
        places = (
            both[f"boundary_{part}{side}"] for side in ("", "_twin") for part in ("latitude", "longitude")
        )
        cross_together = (
            (_apart("boundary_time") < pl.duration(seconds=20))
            & pl.Series(distance_nm(*(values.to_numpy() for values in places)) < 2)
            & (_apart("boundary_altitude") < 600).fill_null(True)
            & (_apart("landing_time") < pl.duration(seconds=_TWIN_S)).fill_null(True)
        )
        runway, other = pl.col("runway"), pl.col("runway_twin")
        land_together = (
            _apart("boundary_latitude").is_null()
            & (_apart("landing_time") < pl.duration(seconds=20))
            & (turn_deg(pl.col("runway_course"), pl.col("runway_course_twin")).abs() < 20).fill_null(True)
            & (runway.str.starts_with(other) | other.str.starts_with(runway)).fill_null(True)
        )
        named = (pl.col(name) == pl.col(f"{name}_twin") for name in ("flight_id", "icao24", "callsign"))
        found = both.filter(pl.any_horizontal(cross_together, land_together, *named))
        pairs.append(found.select("flight_id", twin_id="flight_id_twin", off=_apart(time)))
    nearest_first = pl.concat(pairs).sort("off", "flight_id", "twin_id").drop("off")
    return nearest_first.unique("flight_id", keep="first", maintain_order=True).unique(
        "twin_id", keep="first"
    )


def _apart(column: str) -> pl.Expr:
    return (pl.col(column) - pl.col(f"{column}_twin")).abs()
