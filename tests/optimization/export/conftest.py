from itertools import pairwise

import pytest

from tmaflow import Visit, load_airspace


@pytest.fixture
def arlanda():
    return load_airspace("essa-19l")


@pytest.fixture
def visits():
    def at_top_speed(airspace, entry, time, **holds):
        route, way = airspace.nominal_route(entry), []
        for ends in pairwise(route):
            way.append(Visit(ends[0], time, holds.get(ends[0], 0.0)))
            time = way[-1].departure + airspace.leg[ends].fastest_s
        return (*way, Visit(route[-1], time))

    return at_top_speed
