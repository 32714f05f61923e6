"""What came to pass for each fix of a stored arrival."""

import polars as pl

from tmaflow.features.tracks import epoch_seconds

TRUTH = (
    *("day", "boundary_time", "boundary_latitude", "boundary_longitude", "labelled"),
    *("true_entry", "true_s", "true_landing_s"),
)
"""The columns that `with_truth` adds."""
_LONGEST_BRIDGED_GAP_S = 300


def with_truth(features: pl.DataFrame, arrivals: pl.DataFrame) -> pl.DataFrame:
    """The rows before the crossing, or inside the ring before the landing. `true_s` needs it timed."""
    now = epoch_seconds("timestamp")
    timed = pl.any_horizontal(pl.col("^(labelled|bridged)$"))
    truth = arrivals.select("flight_id", *TRUTH[:5], "landing_time", true_entry="entry", timed=timed)
    return (
        features.join(truth, on="flight_id", maintain_order="left")
        .filter(pl.col("timestamp") < pl.when("inside").then("landing_time").otherwise("boundary_time"))
        .with_columns(
            true_s=pl.when("timed", ~pl.col("inside")).then(epoch_seconds("boundary_time") - now),
            true_landing_s=epoch_seconds("landing_time") - now,
        )
        .drop("landing_time", "timed")
    )


def with_gaps_bridged(arrivals: pl.DataFrame, fixes: pl.DataFrame) -> pl.DataFrame:
    """The labelled arrivals, and those that flew straight across the ring in a gap of a few minutes.

    Such a crossing is too rough to score on, but good enough to learn from, and radar has many. Its time is
    moved from that of a steady speed to that of a steady slowing.
    """
    rough = arrivals.filter(~pl.col("labelled"), pl.col("boundary_gap_s") <= _LONGEST_BRIDGED_GAP_S)
    ends = ("timestamp", "distance_nm", "groundspeed")
    legs = fixes.select("flight_id", *ends, pl.col("flight_id", *ends).shift(-1).name.prefix("next_"))
    start, end, crossed = (epoch_seconds(name) for name in ("timestamp", "next_timestamp", "boundary_time"))
    before, after = pl.col("groundspeed"), pl.col("next_groundspeed")
    closing_kt = (pl.col("distance_nm") - pl.col("next_distance_nm")) / (end - start) * 3600
    sooner_s = (crossed - start) * (end - crossed) / (end - start) * (before - after) / (before + after)
    bridged = (
        rough.join(legs.filter(pl.col("flight_id") == pl.col("next_flight_id")), on="flight_id")
        .filter(start < crossed, crossed <= end, (2 * closing_kt / (before + after)).is_between(0.75, 1.15))
        .with_columns(pl.col("boundary_time") - pl.duration(microseconds=sooner_s * 1e6))
    )
    parts = (arrivals.filter("labelled"), bridged.select(arrivals.columns))
    return pl.concat(parts).with_columns(bridged=~pl.col("labelled"))
