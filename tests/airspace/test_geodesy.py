import numpy as np
import pyproj
import pytest

from tmaflow.airspace.geodesy import (
    EARTH_RADIUS_NM,
    bearing_deg,
    destination,
    distance_nm,
    offsets_nm,
    turn_deg,
)


def test_it_agrees_with_pyproj_anywhere_on_the_sphere():
    draw = np.random.default_rng(0)
    lat, lon = draw.uniform(-80, 80, 500), draw.uniform(-180, 180, 500)
    lon[:50] = 179.9
    course, length = draw.uniform(0, 360, 500), draw.uniform(1, 300, 500)
    end_lon, end_lat, _ = pyproj.Geod(a=EARTH_RADIUS_NM, f=0).fwd(lon, lat, course, length)

    assert np.column_stack(destination(lat, lon, course, length)) == pytest.approx(
        np.column_stack([end_lat, end_lon])
    )
    assert distance_nm(lat, lon, end_lat, end_lon) == pytest.approx(length)
    assert turn_deg(course, bearing_deg(lat, lon, end_lat, end_lon)) == pytest.approx(0, abs=1e-6)
    east, north = offsets_nm(lat, lon, end_lat, end_lon)
    assert north + 1j * east == pytest.approx(length * np.exp(1j * np.radians(course)))
