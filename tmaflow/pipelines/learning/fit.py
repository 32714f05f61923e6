"""How well an airspace fits recorded arrivals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.network import Airspace
from tmaflow.pipelines.learning.flown import Flown, by_entry
from tmaflow.pipelines.learning.plane import Points, course_of, distances_nm, on_plane
from tmaflow.pipelines.learning.timing import fastest_quarter_s

NEAR_NM = 3.0


@dataclass(frozen=True)
class RouteFit:
    """The time from an entry at top speed, beside the mean of the fastest quarter of its flights."""

    entry: str
    flights: int
    unimpeded_s: float
    fastest_quarter_s: float


@dataclass(frozen=True)
class Fit:
    """`near_share` of the `fixes` recorded inside the ring are within 3 NM of a leg."""

    flights: int
    fixes: int
    near_share: float
    routes: tuple[RouteFit, ...]

    def lines(self) -> Iterator[str]:
        yield f"{self.flights:,} arrivals; {self.near_share:.0%} of fixes are within {NEAR_NM:g} NM of a leg."
        for route in self.routes:
            yield (
                f"{route.entry}: {route.flights:,} of them; unimpeded {route.unimpeded_s:.0f} s, "
                f"fastest quarter {route.fastest_quarter_s:.0f} s"
            )


def measure_fit(airspace: Airspace, airport: Airport, flights: Sequence[Flown]) -> Fit:
    """For an airspace whose entries are on the ring."""
    near = near_a_leg(airspace, airport, np.concatenate([flight.recorded for flight in flights]))
    at = _places(airspace, airport)
    entries = {float(course_of(at[entry])): entry for entry in airspace.entries}
    routes = tuple(
        RouteFit(
            entries[bearing], len(stream), airspace.unimpeded_s(entries[bearing]), fastest_quarter_s(stream)
        )
        for bearing, stream in by_entry(flights, list(entries)).items()
    )
    return Fit(len(flights), len(near), float(near.mean()), routes)


def near_a_leg(airspace: Airspace, airport: Airport, points: Points) -> NDArray[np.bool_]:
    at = _places(airspace, airport)
    near = np.zeros(len(points), bool)
    for leg in airspace.legs:
        near |= distances_nm(points, np.array([at[leg.start]]), np.array([at[leg.end]]))[:, 0] <= NEAR_NM
    return near


def _places(airspace: Airspace, airport: Airport) -> dict[str, complex]:
    return {fix.name: on_plane(airport, *fix.position) for fix in airspace.fixes}
