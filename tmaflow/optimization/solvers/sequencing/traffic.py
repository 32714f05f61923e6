"""The flights of an instance as records, with what they cost."""

from functools import cached_property
from math import inf

import numpy as np

from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.heuristics.in_turn import first_come_order
from tmaflow.optimization.solvers.sequencing.records import FLIGHT, Floats
from tmaflow.optimization.solvers.sequencing.runways import capacity_pieces


class Traffic:
    """What the models share. A flight's cost in them counts from its ideal landing, in `unit`s."""

    def __init__(self, instance: Instance) -> None:
        self.instance, problem = instance, instance.problem
        self.jobs = jobs = first_come_order(instance)
        self.runways = problem.airspace.runway_names
        self.pieces = capacity_pieces(instance)
        fuel = instance.rules.objective == "fuel"
        self.saving = (1 - instance.rules.entry_fuel_share) * fuel
        weights = np.array(
            [j.flight.cost_weight * (problem.fuel_kg_s(j.flight) if fuel else 1) for j in jobs]
        )
        self.unit = float(weights.mean()) or 1.0

        self.flights = flights = np.zeros(len(jobs), FLIGHT)
        flights["wake"] = [instance.gaps.wake_class[job.name] for job in jobs]
        flights["settled"] = [job.has_landed for job in jobs]
        flights["key"] = np.random.default_rng(0).integers(2**62, size=len(jobs))
        flights["ideal"] = flights["cheap_until"] = [job.ideal_landing for job in jobs]
        flights["last"] = [job.latest_landing for job in jobs]
        flights["opens"], flights["closes"] = np.transpose([job.landings for job in jobs])
        flights["weight"] = weights / self.unit
        flights["gate"] = flights["place"] = -1
        if fuel:
            unheld = [job.window[1] + job.reach.to_go[job.start] for job in jobs]
            flights["cheap_until"] = np.maximum(flights["ideal"], unheld)
        self.least_cost = instance.least_conceivable_cost()

        places = problem.places if instance.rules.max_shift is not None else {}
        counted = [number for number, job in enumerate(jobs) if job.name in places]
        self.by_place = np.array(sorted(counted, key=lambda number: places[jobs[number].name]), np.int64)
        flights["counted"][self.by_place] = 1
        flights["place"][self.by_place] = np.arange(len(counted))
        flights["place"][flights["settled"] == 1] = -1

    @cached_property
    def releases(self) -> Floats:
        """`[flight, runway]`: the earliest landing, or infinity."""
        flying_s = [[job.reach.soonest.get(runway, inf) for runway in self.runways] for job in self.jobs]
        leaves = np.array([job.window[0] + job.held_s for job in self.jobs])
        releases: Floats = np.maximum(leaves[:, None] + flying_s, self.flights["opens"][:, None])
        return releases

    def cost(self, model_cost: float) -> float:
        """The instance's cost for one of a model's."""
        return self.least_cost + self.unit * model_cost
