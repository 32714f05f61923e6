import random

import pytest

from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.problem import Flight, Problem


@pytest.fixture(scope="session")
def funnel():
    """A and H feed M, and M the runway. Every leg takes 100 s, and those to M up to 20 s more.

    H has a hold of 50 s, and is fed by B.
    """
    return Airspace(
        name="funnel",
        fixes=(Fix("A"), Fix("B"), Fix("H", hold=Hold(50)), Fix("M"), Fix("R")),
        legs=(
            Leg("A", "M", 10, (360,), slack_s=20),
            Leg("B", "H", 10, (360,)),
            Leg("H", "M", 10, (360,), slack_s=20),
            Leg("M", "R", 10, (360,)),
        ),
        runways=(Runway("R"),),
    )


@pytest.fixture(scope="session")
def changi():
    return load_airspace("wsss-20")


@pytest.fixture(scope="session")
def rush(changi):
    """Ten synthetic flights within ten minutes."""
    draw = random.Random(1)
    flights = [Flight(f"F{n}", draw.choice(changi.entries), 60 * n + draw.uniform(0, 10)) for n in range(10)]
    return Problem(flights, changi)
