"""Stored arrivals as rows to learn from or to score: past-only features beside what came to pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from tmaflow.features.other_winds import in_other_winds
from tmaflow.features.scene import Scene
from tmaflow.features.site import Site
from tmaflow.features.tracks import Mask, epoch_seconds, remembered
from tmaflow.pipelines.store.reading import Store

_BLOCK_FIXES = 600_000
"""Days are described in blocks of about this many thinned fixes, which bounds the memory."""
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Examples:
    rows: pl.DataFrame
    crossings: pl.DataFrame  # as `Scene.crossings`


def stored_examples(store: Store, arrivals: pl.DataFrame) -> Examples:
    """The fixes of `arrivals`, at most one in each 10 s."""
    site, weather = Site(store.airport, store.ring_nm), store.weather()
    rows, crossings = [], []
    for block, fixes in _blocks(store, arrivals):
        scene = Scene(fixes, site, weather)
        rows.append(_labelled(scene.features(_of_flights(fixes, block)), block))
        crossings.append(scene.crossings().join(block, on="flight_id", how="semi"))
    return Examples(pl.concat(rows), pl.concat(crossings))


def training_rows(store: Store, arrivals: pl.DataFrame, *, most: int, most_synthetic: int) -> pl.DataFrame:
    """A sample of the fixes of `arrivals` as recorded, and one in other winds, marked `synthetic`."""
    site, weather = Site(store.airport, store.ring_nm), store.weather()
    parts = []
    for seed, (block, fixes) in enumerate(_blocks(store, arrivals)):
        windy = in_other_winds(fixes, block, site, seed)
        for synthetic, version, limit in ((False, fixes, most), (True, windy, most_synthetic)):
            scene, wanted = Scene(version, site, weather), _of_flights(version, block)
            sample = scene.sample(wanted, max(limit * len(block) // len(arrivals), 1), seed)
            parts.append(_labelled(scene.features(sample), block).with_columns(synthetic=synthetic))
    return pl.concat(parts).filter(pl.col("age_s") == 0).drop_nulls("true_s")


def _blocks(store: Store, arrivals: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Groups of arrivals, each with all the traffic of its days and of the days before them."""
    days: Sequence[date] = arrivals["day"].unique().sort().to_list()
    loaded: dict[date, pl.DataFrame] = {}
    first = 0
    for index, day in enumerate(days):
        # The morning after holds the fix that shows a crossing just before midnight.
        for needed in (day - _DAY, day, day + _DAY):
            if needed not in loaded:
                loaded[needed] = store.fixes([needed]).filter(remembered())
        if day == days[-1] or sum(map(len, loaded.values())) > _BLOCK_FIXES:
            yield arrivals.filter(pl.col("day").is_between(days[first], day)), pl.concat(loaded.values())
            loaded, first = {kept: loaded[kept] for kept in (day, day + _DAY)}, index + 1


def _of_flights(fixes: pl.DataFrame, arrivals: pl.DataFrame) -> Mask:
    return fixes["flight_id"].is_in(arrivals["flight_id"].implode()).to_numpy()


def _labelled(features: pl.DataFrame, arrivals: pl.DataFrame) -> pl.DataFrame:
    now = epoch_seconds("timestamp")
    truth = arrivals.select(
        "flight_id",
        "day",
        "boundary_time",
        "boundary_latitude",
        "boundary_longitude",
        "landing_time",
        "labelled",
        true_entry="entry",
    )
    return (
        features.join(truth, on="flight_id", maintain_order="left")
        .filter(pl.col("timestamp") < pl.col("boundary_time"))
        .with_columns(
            true_s=pl.when("labelled").then(epoch_seconds("boundary_time") - now),
            true_landing_s=epoch_seconds("landing_time") - now,
        )
        .drop("landing_time", "labelled")
    )
