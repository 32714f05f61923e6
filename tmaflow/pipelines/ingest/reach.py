"""Which ring suits tracks that do not reach far."""

import polars as pl

from tmaflow.pipelines.schema import SMALLEST_RING_NM
from tmaflow.pipelines.store.reading import Store

_ROOM_TO_PREDICT_NM = 5.0


def ring_advice(store: Store) -> str:
    """A sentence that names a smaller ring, if most arrivals are first seen inside the store's; else none."""
    arrivals = store.arrivals()
    if arrivals["boundary_time"].null_count() <= arrivals.height / 2:
        return ""
    day = arrivals["day"].mode().sort()[0]
    fixes = store.fixes([day]).join(arrivals, on="flight_id", how="semi")
    farthest = fixes.group_by("flight_id").agg(pl.col("distance_nm").max())["distance_nm"]
    reach_nm = min(farthest.quantile(0.25) or 0.0, store.ring_nm)
    ring_nm = max(5 * ((reach_nm - _ROOM_TO_PREDICT_NM) // 5), SMALLEST_RING_NM)
    remedy = f"Try --ring {ring_nm:g}." if ring_nm < reach_nm else "Use tracks that reach further."
    return f"Most arrivals are first seen inside the {store.ring_nm:g} NM ring. {remedy}"
