"""Which ring suits tracks that do not reach far, or a table with other rings."""

import polars as pl

from tmaflow.pipelines.schema import PREDICTION_RANGE_NM, SMALLEST_RING_NM
from tmaflow.pipelines.store.reading import Store

_ROOM_TO_PREDICT_NM = 5.0


def ring_advice(store: Store) -> str:
    """A sentence that names another ring, if most arrivals have no crossing of the store's; else none."""
    arrivals = store.arrivals()
    if arrivals["boundary_time"].null_count() <= arrivals.height / 2:
        return ""
    if arrivals["from_table"].sum() > arrivals.height / 2:
        return _table_advice(store)
    arrivals = arrivals.filter(~pl.col("from_table"))
    day = arrivals["day"].mode().sort()[0]
    fixes = store.fixes([day]).join(arrivals, on="flight_id", how="semi")
    farthest = fixes.group_by("flight_id").agg(pl.col("distance_nm").max())["distance_nm"]
    reach_nm = min(farthest.quantile(0.25) or 0.0, store.ring_nm)
    ring_nm = max(5 * ((reach_nm - _ROOM_TO_PREDICT_NM) // 5), SMALLEST_RING_NM)
    remedy = f"Try --ring {ring_nm:g}." if ring_nm < reach_nm else "Use tracks that reach further."
    return f"Most arrivals are first seen inside the {store.ring_nm:g} NM ring. {remedy}"


def _table_advice(store: Store) -> str:
    rings = store.crossings()["ring_nm"].unique().sort().to_list()
    others = [
        ring for ring in rings if SMALLEST_RING_NM <= ring < PREDICTION_RANGE_NM and ring != store.ring_nm
    ]
    remedy = f"Name its time with --column c{store.ring_nm:g}_time=NAME."
    if others:
        nearest = min(others, key=lambda ring: abs(ring - store.ring_nm))
        remedy = f"It has {', '.join(f'{ring:g}' for ring in others)} NM: try --ring {nearest:g}."
    return f"Most rows of the arrival table have no crossing of the {store.ring_nm:g} NM ring. {remedy}"
