"""Positions as miles east and north of the airport, which keeps 180 degrees out of the logic."""

import numpy as np
from numpy.typing import NDArray

from tmaflow.airspace._airport import Airport
from tmaflow.airspace._geodesy import EARTH_RADIUS_NM

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]


def project(airport: Airport, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """Azimuthal equidistant: distance and bearing from the airport are exact."""
    home, phi = np.radians(airport.latitude), np.radians(latitude)
    apart = np.radians(longitude - airport.longitude)
    sin_phi, cos_phi = np.sin(phi), np.cos(phi)
    along = cos_phi * np.cos(apart)
    east, north = cos_phi * np.sin(apart), np.cos(home) * sin_phi - np.sin(home) * along
    sine = np.maximum(np.sqrt(east * east + north * north), 1e-15)
    scale = EARTH_RADIUS_NM * np.arctan2(sine, np.sin(home) * sin_phi + np.cos(home) * along) / sine
    return east * scale, north * scale


def unproject(airport: Airport, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    home, arc, bearing = np.radians(airport.latitude), np.hypot(east, north), np.arctan2(east, north)
    sin_arc, cos_arc = np.sin(arc / EARTH_RADIUS_NM), np.cos(arc / EARTH_RADIUS_NM)
    sin_phi = np.sin(home) * cos_arc + np.cos(home) * sin_arc * np.cos(bearing)
    apart = np.arctan2(np.sin(bearing) * sin_arc * np.cos(home), cos_arc - np.sin(home) * sin_phi)
    return np.degrees(np.arcsin(sin_phi)), (airport.longitude + np.degrees(apart) + 180) % 360 - 180
