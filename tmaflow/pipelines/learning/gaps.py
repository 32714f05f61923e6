"""The gaps that an airport flies between landings when it is under pressure."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from tmaflow.airspace.wake import WAKE_SCHEMES
from tmaflow.pipelines.learning.runway_use import queue_of

SCHEME = WAKE_SCHEMES["recat-eu"]
APPROACH_S_PER_NM = 3600 / 140

_SECTOR_DEG = 30
_FASTEST = 0.05
_LONGEST_S = 300.0  # a longer gap is a pause or a missing flight
_SHORTEST_S = 30.0
_PRIOR_GAPS = 3


@dataclass(frozen=True)
class LandingGaps:
    """`seconds[leader][follower]` for every pair of RECAT-EU categories, from `measured` real gaps."""

    seconds: Mapping[str, Mapping[str, float]]
    measured: int


def measure_gaps(traffic: pl.DataFrame, queues: Mapping[str, str]) -> LandingGaps:
    """The median gap on one runway behind a leader whose follower could already have landed.

    A pair that is seldom seen leans on its RECAT-EU distance, at the pace of the others.
    """
    transit = pl.col("landing") - pl.col("time")
    leader = {name: pl.col(name).shift().over("queue") for name in ("landing", "landed_on", "wake")}
    pairs = (
        traffic.with_columns(queue=queue_of(queues))
        .drop_nulls(["landing", "queue"])
        .sort("landing")
        .with_columns(fastest=transit.quantile(_FASTEST).over("queue", pl.col("bearing") // _SECTOR_DEG))
        .with_columns(gap=pl.col("landing") - leader["landing"], leader=leader["wake"])
        .filter(
            pl.col("time") + pl.col("fastest") <= leader["landing"],
            pl.col("landed_on") == leader["landed_on"],
            pl.col("gap").is_between(_SHORTEST_S, _LONGEST_S),
        )
        .select("leader", "wake", "gap")
    )
    paces = [gap / SCHEME.distance_nm(ahead, behind) for ahead, behind, gap in pairs.iter_rows()]
    pace = float(np.median([*paces, *_PRIOR_GAPS * [APPROACH_S_PER_NM]]))
    seen = {pair: part["gap"].to_list() for pair, part in pairs.group_by("leader", "wake")}

    def gap_s(ahead: str, behind: str) -> float:
        prior = _PRIOR_GAPS * [pace * SCHEME.distance_nm(ahead, behind)]
        return float(np.round(np.median([*seen.get((ahead, behind), ()), *prior])))

    letters = SCHEME.distances_nm
    return LandingGaps({a: {b: gap_s(a, b) for b in letters} for a in letters}, len(pairs))


def rules_file(name: str, gaps: LandingGaps, settings: Mapping[str, float]) -> str:
    """A rules file with these gaps on the runway, and with `settings` for the fixes before it."""
    rows = (
        f"{leader} = {{ {', '.join(f'{follower} = {gap:g}' for follower, gap in row.items())} }}"
        for leader, row in gaps.seconds.items()
    )
    lines = [
        "format = 1",
        f'name = "{name}"',
        f'base = "{SCHEME.name}"',
        "stacks = true",
        *(f"{key} = {value:g}" for key, value in settings.items()),
        "",
        "# Seconds between landings: leader = { follower = gap }, from A (A380) to F (light).",
        f"# Medians of {gaps.measured:,} gaps flown under pressure; rare pairs follow their distance.",
        "[wake_gaps_s]",
        *rows,
    ]
    return "\n".join(lines) + "\n"
