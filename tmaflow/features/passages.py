"""Circles every 10 NM outside the ring serve as timing gates: who passed each, when and how."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.features.motion import History
from tmaflow.features.tracks import Floats, Indices, Mask, paired, unroll
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM

GATE_SPACING_NM = 10
_LONGEST_GAP_S = 600


@dataclass(frozen=True)
class Passages:
    """Each flight's first inward passage of each gate, as [flight, gate] arrays. Gate 0 is the ring."""

    flights: Indices
    radii: Floats
    known: Floats  # when the first fix inside the gate was reported; infinite if never
    time: Floats
    speed: Floats
    altitude: Floats
    bearing: Floats

    @cached_property
    def queue(self) -> Indices:
        """The flat indices of the passages that happened, by gate and then as they became known."""
        cells = np.flatnonzero(np.isfinite(self.known))
        return cells[np.lexsort((self.time.take(cells), self.known.take(cells), cells % len(self.radii)))]

    @cached_property
    def queue_key(self) -> NDArray[np.complex128]:
        return paired(self.queue % len(self.radii), self.known.take(self.queue))


def find_passages(history: History, inbound: Mask) -> Passages:
    past, ring = history.fixes, history.site.ring_nm
    radii = np.arange(ring, PREDICTION_RANGE_NM + GATE_SPACING_NM, GATE_SPACING_NM)
    flights, flight_number = past.flight[past.starts_flight], np.cumsum(past.starts_flight) - 1
    usable = inbound[past.previous] & (past.time - past.time[past.previous] <= _LONGEST_GAP_S)
    first = np.searchsorted(radii, past.distance)
    passed = np.searchsorted(radii, history.nearest_nm[past.previous]) - first
    after, gate = unroll(first, np.where(usable, np.maximum(passed, 0), 0))
    before = after - 1
    share = (past.distance[before] - radii[gate]) / (past.distance[before] - past.distance[after])

    def table(values: Floats, absent: float = np.nan) -> Floats:
        cells = np.full((len(flights), len(radii)), absent)
        cells[flight_number[after], gate] = values
        return cells

    def between(values: Floats) -> Floats:
        return table(values[before] + share * (values[after] - values[before]))

    swing = turn_deg(past.bearing[before], past.bearing[after])
    return Passages(
        flights,
        radii,
        known=table(past.time[after], np.inf),
        time=between(past.time),
        speed=between(history.speed),
        altitude=between(past.altitude),
        bearing=table(past.bearing[before] + share * swing),
    )
