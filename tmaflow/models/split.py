"""Which flights a model learns from, and which later ones it is judged on."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, time

import polars as pl

from tmaflow.errors import InputError
from tmaflow.features.site import Site

FEWEST_FLIGHTS = 20
FEWEST_TEST_FLIGHTS = 5
_FEWEST_TRAINING_FLIGHTS = FEWEST_FLIGHTS - FEWEST_TEST_FLIGHTS
_TEST_SHARE = 0.1
_ONE_DAY_TEST_SHARE = 0.3
_MOST_TEST_DAYS = 7


class TooLittleData(InputError):
    """The store cannot train a model yet."""

    @classmethod
    def of(cls, icao: str, shortfall: str, remedy: str = "") -> "TooLittleData":
        return cls(
            f"Too little data to train for {icao}: {shortfall}. Training needs at least {FEWEST_FLIGHTS} "
            "arrivals tracked from outside the ring, and a good model a few thousand. "
            + (remedy or "Add days with `tmaflow ingest`.")
        )


@dataclass(frozen=True)
class Split:
    cutoff: datetime
    training: pl.DataFrame  # arrivals
    test: pl.DataFrame  # only labelled ones
    by_day: bool


def split_arrivals(arrivals: pl.DataFrame, site: Site, remedy: str = "") -> Split:
    """Hold out the last days (a tenth of the flights, a week at most), or one day's last flights.

    `remedy` is what to tell the user if there are too few, in place of asking for more days.
    """
    icao, ring_nm = site.airport.icao, site.ring_nm
    labelled = arrivals.filter("labelled").sort("boundary_time", "flight_id")
    if len(labelled) < FEWEST_FLIGHTS:
        tracked = (
            f"{len(labelled)} of {len(arrivals)} stored arrivals were tracked across the {ring_nm:g} NM ring"
        )
        raise TooLittleData.of(icao, tracked, remedy)
    midnight = _first_test_midnight(labelled)
    held_out = min(math.ceil(len(labelled) * _ONE_DAY_TEST_SHARE), len(labelled) - _FEWEST_TRAINING_FLIGHTS)
    cutoff = midnight or labelled["boundary_time"][-held_out]
    earlier = pl.col("boundary_time") < cutoff
    return Split(
        cutoff,
        arrivals.filter(earlier).sort("boundary_time"),
        labelled.filter(~earlier),
        by_day=midnight is not None,
    )


def require_fixes(training: pl.DataFrame, test: pl.DataFrame, site: Site) -> None:
    """Arrivals can be labelled and still offer next to no inbound fix outside the ring."""
    flights = training.drop_nulls("true_s")["flight_id"].n_unique()
    if flights < _FEWEST_TRAINING_FLIGHTS // 2 or not test["true_s"].count():
        shortfall = f"few arrivals were seen flying towards the {site.ring_nm:g} NM ring"
        kind = "a table with a ring further out" if site.table_rings_nm else "tracks that reach further"
        raise TooLittleData.of(site.airport.icao, shortfall, f"Ingest {kind}, or give a smaller --ring.")


def _first_test_midnight(labelled: pl.DataFrame) -> datetime | None:
    """None when no midnight leaves enough on both sides, as for one day and a few stragglers."""
    chosen, held_out = None, 0
    days = labelled.group_by("day").len().sort("day", descending=True)
    for count, (day, flights) in enumerate(days.iter_rows(), start=1):
        held_out += flights
        if len(labelled) - held_out < max(_FEWEST_TRAINING_FLIGHTS, len(labelled) / 5):
            break
        if held_out >= FEWEST_TEST_FLIGHTS:
            chosen = datetime.combine(day, time(), UTC)
            if held_out >= _TEST_SHARE * len(labelled) or count >= _MOST_TEST_DAYS:
                break
    return chosen
