"""Circles every 10 NM outside the ring serve as timing gates: who passed each, when and how."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.features.motion import History
from tmaflow.features.site import Site
from tmaflow.features.tracks import Columns, Floats, Indices, Mask, paired, unroll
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

    @classmethod
    def of(cls, found: Columns, radii: Floats) -> "Passages":
        flights, number = np.unique(found["flight"].astype(np.int64), return_inverse=True)
        gate = found["gate"].astype(np.int64)

        def table(name: str, absent: float = np.nan) -> Floats:
            cells = np.full((len(flights), len(radii)), absent)
            cells[number, gate] = found[name]
            return cells

        return cls(
            flights, radii, table("time", np.inf), *map(table, ("passed", "speed", "altitude", "bearing"))
        )

    @cached_property
    def queue(self) -> Indices:
        """The flat indices of the passages that happened, by gate and then as they became known."""
        cells = np.flatnonzero(np.isfinite(self.known))
        return cells[np.lexsort((self.time.take(cells), self.known.take(cells), cells % len(self.radii)))]

    @cached_property
    def queue_key(self) -> NDArray[np.complex128]:
        return paired(self.queue % len(self.radii), self.known.take(self.queue))


def gate_radii(site: Site) -> Floats:
    return np.arange(site.ring_nm, PREDICTION_RANGE_NM + GATE_SPACING_NM, GATE_SPACING_NM)


def passages_at(history: History, rows: Indices, inbound: Mask) -> Columns:
    """The passages that these fixes make known at their `time`, each of a gate `passed` before."""
    past, radii, previous = history.fixes, gate_radii(history.site), history.fixes.previous[rows]
    usable = inbound[previous] & (past.time[rows] - past.time[previous] <= _LONGEST_GAP_S)
    first = np.searchsorted(radii, past.distance[rows])
    passed = np.searchsorted(radii, history.nearest_nm[previous]) - first
    which, gate = unroll(first, np.where(usable, np.maximum(passed, 0), 0))
    after = rows[which]
    before = after - 1
    share = (past.distance[before] - radii[gate]) / (past.distance[before] - past.distance[after])

    def between(values: Floats) -> Floats:
        return np.asarray(values[before] + share * (values[after] - values[before]))

    return {
        "time": past.time[after],
        "row": past.row[after] * 1.0,
        "flight": past.flight[after] * 1.0,
        "gate": gate * 1.0,
        "passed": between(past.time),
        "speed": between(history.speed),
        "altitude": between(past.altitude),
        "bearing": past.bearing[before] + share * turn_deg(past.bearing[before], past.bearing[after]),
    }
