"""Stored arrivals as rows to learn from or to score: past-only features beside what came to pass."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import polars as pl

from tmaflow.features.labels import with_gaps_bridged, with_truth
from tmaflow.features.other_winds import in_other_winds
from tmaflow.features.scene import Scene
from tmaflow.features.site import Site
from tmaflow.features.tracks import remembered
from tmaflow.pipelines.arrivals.tabled import ArrivalTable
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM
from tmaflow.pipelines.store.reading import Store

_BLOCK_FIXES = 300_000
"""Days are described in blocks of about this many thinned fixes, which bounds the memory."""
_DAY = timedelta(days=1)
_Traffic = pl.DataFrame | ArrivalTable


@dataclass(frozen=True)
class Examples:
    rows: pl.DataFrame
    outcomes: pl.DataFrame  # as `Scene.outcomes`
    tabled: bool


def learnable(store: Store) -> tuple[Site, pl.DataFrame]:
    """The stored arrivals of one kind: the rows of tables if they outnumber the tracked flights."""
    arrivals = store.arrivals()
    if not is_tabled(arrivals):
        return Site(store.airport, store.ring_nm), of_one_kind(arrivals)
    arrivals = of_one_kind(arrivals)
    rings = store.crossings().join(arrivals, on="flight_id", how="semi")["ring_nm"].unique().sort()
    return Site(store.airport, store.ring_nm, tuple(rings.filter(rings <= PREDICTION_RANGE_NM))), arrivals


def is_tabled(arrivals: pl.DataFrame) -> bool:
    usable = arrivals.filter("labelled") if arrivals["labelled"].any() else arrivals
    return usable["from_table"].sum() > len(usable) / 2


def of_one_kind(arrivals: pl.DataFrame) -> pl.DataFrame:
    return arrivals.filter(pl.col("from_table") == is_tabled(arrivals))


def stored_examples(
    store: Store, arrivals: pl.DataFrame, site: Site | None = None, *, to_landing: bool = False
) -> Examples:
    """The fixes of `arrivals`, at most one in each 10 s, or their crossings if they are a table's."""
    site, weather = site or Site(store.airport, store.ring_nm), store.weather()
    rows, outcomes = [], []
    for block, traffic in _blocks(store, arrivals):
        scene = Scene(traffic, site, weather)
        labelled = with_truth(scene.features(scene.fixes_of(block), to_landing=to_landing), block)
        rows.append(labelled if to_landing else labelled.filter(~pl.col("inside")))
        outcomes.append(scene.outcomes().join(block, on="flight_id", how="semi"))
    return Examples(pl.concat(rows), pl.concat(outcomes), is_tabled(arrivals))


def training_rows(
    store: Store, arrivals: pl.DataFrame, site: Site, *, outside: int, inside: int, synthetic: int
) -> pl.DataFrame:
    """Samples of at most so many fixes of `arrivals`: as recorded, and in other winds, marked `synthetic`."""
    weather = store.weather()

    def sample(seed: int, block: pl.DataFrame, traffic: _Traffic, is_synthetic: bool) -> pl.DataFrame:
        limits = (synthetic, 0) if is_synthetic else (outside, inside)
        shares = [-(-limit * len(block) // len(arrivals)) for limit in limits]
        if not isinstance(traffic, ArrivalTable):
            block = with_gaps_bridged(block, traffic)
            traffic = in_other_winds(traffic, block, site, seed) if is_synthetic else traffic
        scene = Scene(traffic, site, weather)
        features = scene.features(
            scene.sample(scene.fixes_of(block), *shares, seed=seed), to_landing=not is_synthetic
        )
        return with_truth(features, block).with_columns(synthetic=is_synthetic)

    parts: list[pl.DataFrame] = []
    with ThreadPoolExecutor(2) as pool:
        for seed, (block, traffic) in enumerate(_blocks(store, arrivals)):
            versions = (False,) if isinstance(traffic, ArrivalTable) else (False, True)
            parts += pool.map(partial(sample, seed, block, traffic), versions)
    known = pl.coalesce("true_s", pl.when("inside").then("true_landing_s")).is_not_null()
    return pl.concat(parts).filter(pl.col("age_s") == 0, known)


def _blocks(store: Store, arrivals: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, _Traffic]]:
    """Groups of arrivals, each with all the traffic of its days and of the days before them."""
    days: Sequence[date] = arrivals["day"].unique().sort().to_list()
    if is_tabled(arrivals):
        near = {day + step * _DAY for day in days for step in (-1, 0, 1)}
        yield arrivals, ArrivalTable(store.arrivals(near), store.crossings(near))
        return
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
