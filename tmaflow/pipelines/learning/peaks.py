"""Where courses, bearings and touchdowns gather."""

from collections.abc import Iterator

import numpy as np

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.pipelines.learning.plane import Numbers, course_of, direction_of


def peaks_deg(angles_deg: Numbers, apart_deg: float, fewest: float) -> Iterator[float]:
    """The commonest directions, commonest first, each with at least `fewest` angles of its own near it."""
    left = direction_of(angles_deg)
    while len(left):
        turns = np.abs(np.angle(left / direction_of(np.arange(360.0))[:, None], deg=True))
        around = turns[np.exp(-((3 * turns / apart_deg) ** 2)).sum(axis=1).argmax()]
        core = left[around <= apart_deg / 2]
        if len(core) >= fewest:
            yield float(course_of(core.mean()))
        left = left[around > apart_deg]


def distinct_peaks_deg(angles_deg: Numbers, apart_deg: float, fewest: float) -> list[float]:
    """Those that are more than the edge of a commoner one, as rough positions spread each far and wide."""
    peaks: list[float] = []
    for peak in peaks_deg(angles_deg, apart_deg, fewest):
        offsets = turn_deg(peak, angles_deg)
        if not any(is_edge_of(turn_deg(peak, other), offsets, apart_deg) for other in peaks):
            peaks.append(peak)
    return peaks


def is_edge_of(other: float, offsets: Numbers, apart: float) -> bool:
    """Whether no dip parts a peak from a near one at `other`. It and `offsets` count from the peak."""
    at_peak, between = (np.sum(np.abs(offsets - place) <= abs(other) / 6) for place in (0, other / 2))
    return abs(other) <= 2.5 * apart and bool(between > at_peak / 2)
