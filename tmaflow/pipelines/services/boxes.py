"""The boxes of latitude and longitude that cover a circle around an airport."""

import math
from typing import NamedTuple

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import EARTH_RADIUS_NM


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @property
    def credits(self) -> int:
        """What OpenSky charges for the states in it."""
        area = (self.east - self.west) * (self.north - self.south)
        return 1 + sum(area > limit for limit in (25, 100, 400))


def boxes_around(airport: Airport, radius_nm: float) -> list[Box]:
    """One box, or two where the circle crosses 180 degrees."""
    arc = radius_nm / EARTH_RADIUS_NM
    south, north = airport.latitude - math.degrees(arc), airport.latitude + math.degrees(arc)
    if south <= -90 or north >= 90:
        spans = [(-180.0, 180.0)]
    else:
        half = math.degrees(math.asin(math.sin(arc) / math.cos(math.radians(airport.latitude))))
        west, east = airport.longitude - half, airport.longitude + half
        spans = [(max(west + turn, -180), min(east + turn, 180)) for turn in (0, -360, 360)]
    corners = ((west, max(south, -90), east, min(north, 90)) for west, east in spans if west < east)
    return [Box(*(round(degrees, 3) for degrees in box)) for box in corners]
