"""Lines on the plane around an airport. A point is a complex number: miles east + 1j * miles north."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import destination, offsets_nm

Points = NDArray[np.complex128]
Numbers = NDArray[np.float64]


def on_plane(airport: Airport, latitude: ArrayLike, longitude: ArrayLike) -> Any:
    east, north = offsets_nm(airport.latitude, airport.longitude, latitude, longitude)
    return east + 1j * north


def on_earth(airport: Airport, point: complex) -> tuple[float, float]:
    latitude, longitude = destination(airport.latitude, airport.longitude, course_of(point), abs(point))
    return round(float(latitude), 4), round(float(longitude), 4)


def course_of(direction: Any) -> Any:
    return (90 - np.degrees(np.angle(direction))) % 360


def direction_of(course_deg: Any) -> Any:
    return np.exp(1j * np.radians(90 - course_deg))


def miles_along(line: Points) -> Numbers:
    return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(line)))])


def evenly(line: Points, count: int) -> Points:
    along = miles_along(line)
    return np.asarray(np.interp(np.linspace(0, along[-1], count), along, line), np.complex128)


def distances_nm(points: Points, starts: Points, ends: Points) -> Numbers:
    """A row for each point and a column for each segment."""
    share = (points[:, None] - starts) / (ends - starts + 1e-9)
    return np.asarray(np.abs(share - share.real.clip(0, 1)) * np.abs(ends - starts), np.float64)
