"""The table of engines."""

from dataclasses import dataclass, replace

import pytest

from tests.optimization.random_problems import random_problem
from tests.optimization.random_rules import random_cta, random_runway_only
from tmaflow.airspace.toml import load_airspace
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Request
from tmaflow.optimization.solvers.dispatch import ENGINES


@dataclass(frozen=True, kw_only=True)
class LaterRules(Rules):
    curfew_s: float = 0.0


@dataclass(frozen=True)
class LaterFlight(Flight):
    ambulance: bool = False


def specialists(problem):
    instance, request = Instance(problem), Request(Budget())
    return [e.name for e in ENGINES if e.supports is not None and e.takes(instance, request)]


@pytest.mark.parametrize(
    "problem", [random_problem(0, 3), random_cta(0, 3, load_airspace("lfpg-26l")), random_runway_only(0, 3)]
)
def test_an_engine_declines_a_rule_that_it_has_never_heard_of(problem):
    settings = {key: getattr(problem.rules, key) for key in Rules.__dataclass_fields__}
    assert specialists(Problem(problem.flights, problem.airspace, LaterRules(**settings)))
    assert not specialists(Problem(problem.flights, problem.airspace, LaterRules(**settings, curfew_s=9)))
    flights = [LaterFlight(**vars(flight)) for flight in problem.flights]
    assert specialists(problem.with_flights(flights))
    assert not specialists(problem.with_flights([replace(flights[0], ambulance=True), *flights[1:]]))
