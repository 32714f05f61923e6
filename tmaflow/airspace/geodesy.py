"""Distances and bearings on a sphere, for numbers and NumPy arrays alike.

Each of these runs on every fix in ingest, features or prediction, where pyproj's `Geod` takes three to five
times as long and does not broadcast. The tests compare them with it.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_NM = 3440.065


def distance_nm(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Any:
    phi1, phi2, east = np.radians(lat1), np.radians(lat2), np.radians(lon2) - np.radians(lon1)
    haversine = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_NM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def bearing_deg(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Any:
    """The true course at the first point towards the second, from 0 to 360."""
    phi1, phi2, east = np.radians(lat1), np.radians(lat2), np.radians(lon2) - np.radians(lon1)
    north = np.cos(phi1) * np.sin(phi2) - np.sin(phi1) * np.cos(phi2) * np.cos(east)
    return np.degrees(np.arctan2(np.sin(east) * np.cos(phi2), north)) % 360


def turn_deg(course: Any, new_course: Any) -> Any:
    """The turn from one course to another, from -180 (left) to 180 (right)."""
    return (new_course - course + 180) % 360 - 180


def destination(
    lat: ArrayLike, lon: ArrayLike, course_deg: ArrayLike, length_nm: ArrayLike
) -> tuple[Any, Any]:
    """The latitude and longitude reached along a great circle."""
    phi, course, arc = np.radians(lat), np.radians(course_deg), np.divide(length_nm, EARTH_RADIUS_NM)
    sin_end = np.sin(phi) * np.cos(arc) + np.cos(phi) * np.sin(arc) * np.cos(course)
    east = np.arctan2(np.sin(course) * np.sin(arc) * np.cos(phi), np.cos(arc) - np.sin(phi) * sin_end)
    return np.degrees(np.arcsin(sin_end)), (np.degrees(east) + lon + 180) % 360 - 180


def offsets_nm(lat0: ArrayLike, lon0: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> tuple[Any, Any]:
    """East and north of the first point, on the plane that keeps distances and bearings from it."""
    phi0, phi, turn = np.radians(lat0), np.radians(lat), np.radians(lon) - np.radians(lon0)
    sin_phi, cos_phi = np.sin(phi), np.cos(phi)
    towards = cos_phi * np.cos(turn)
    east, north = cos_phi * np.sin(turn), np.cos(phi0) * sin_phi - np.sin(phi0) * towards
    sin_arc = np.maximum(np.sqrt(east * east + north * north), 1e-15)
    scale = EARTH_RADIUS_NM * np.arctan2(sin_arc, np.sin(phi0) * sin_phi + np.cos(phi0) * towards) / sin_arc
    return east * scale, north * scale
