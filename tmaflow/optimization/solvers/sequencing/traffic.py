"""The flights of an instance as records, with what they cost."""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from functools import cached_property
from math import inf

import numpy as np

from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.heuristics.in_turn import first_come_order
from tmaflow.optimization.solvers.sequencing.records import FLIGHT, Floats, Integers
from tmaflow.optimization.solvers.sequencing.runways import capacity_pieces, first_open


class Traffic:
    """What the models share. A flight's cost in them counts from its ideal landing, in `unit`s.

    Until a model changes it, a flight's `earliest` is its first possible landing on a runway that is open.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, problem = instance, instance.problem
        self.jobs = jobs = first_come_order(instance)
        self.number = {job.name: number for number, job in enumerate(jobs)}
        self.runways = problem.airspace.runway_names
        self.pieces = capacity_pieces(instance)
        fuel = instance.rules.objective == "fuel"
        self.saving = (1 - instance.rules.entry_fuel_share) * fuel
        weights = np.array(
            [j.flight.cost_weight * (problem.fuel_kg_s(j.flight) if fuel else 1) for j in jobs]
        )
        self.unit = float(weights.mean()) or 1.0

        self.flights = flights = np.zeros(len(jobs), FLIGHT)
        flights["wake"] = _alike(instance)[[instance.gaps.wake_class[job.name] for job in jobs]]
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
        flights["earliest"] = flights["ideal"]
        if np.any(self.pieces["factor"] == inf):
            open_from = first_open(self.pieces, self.releases).min(axis=1)
            flights["earliest"] = np.where(flights["settled"], flights["ideal"], open_from)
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

    @cached_property
    def has_equal_releases(self) -> bool:
        """Whether each flight can reach all its open runways equally soon, as the runway model assumes."""
        assumed = first_open(self.pieces, self.equal_releases)
        return bool(np.all((self.releases <= assumed + 1e-3) | (self.flights["settled"] == 1)[:, None]))

    @property
    def equal_releases(self) -> Floats:
        """`releases`, with each flight ready for all its runways as soon as it can land on any."""
        return np.where(self.releases < inf, self.flights["earliest"][:, None], inf)

    @property
    def most_cost(self) -> float:
        """No schedule costs more than this in a model."""
        return float(self.flights["weight"] @ np.maximum(self.flights["last"] - self.flights["ideal"], 0))

    def hurried(self, share: float) -> "Traffic":
        """The same flights, without the last `share` of the time in which each could land."""
        other = copy(self)
        other.flights = self.flights.copy()
        other.flights["last"] -= share * (self.flights["last"] - self.flights["ideal"])
        return other

    def in_order(self, jobs: Iterable[Job]) -> "Traffic":
        """The same flights, numbered as given."""
        other = copy(self)
        other.jobs = list(jobs)
        other.number = {job.name: number for number, job in enumerate(other.jobs)}
        order = np.array([self.number[job.name] for job in other.jobs])
        other.flights, other.releases = self.flights[order], self.releases[order]
        other.by_place = np.argsort(order)[self.by_place]
        return other

    def in_order_of(self, times: Floats) -> "Traffic":
        """The same by `times`, except that like flights stay in the order that they are due."""
        times, kinds = times.copy(), defaultdict(list)
        for number, (job, wake) in enumerate(zip(self.jobs, self.flights["wake"].tolist(), strict=True)):
            kinds[job.reach, wake].append(number)
        for numbers in kinds.values():
            times[numbers] = np.sort(times[numbers])
        return self.in_order(self.jobs[number] for number in np.argsort(times, kind="stable"))

    def cost(self, model_cost: float) -> float:
        """The instance's cost for one of a model's."""
        return self.least_cost + self.unit * model_cost


def _alike(instance: Instance) -> Integers:
    """For each wake class the first that has all the same gaps, as B and C have under `icao`."""
    gaps, airspace = instance.gaps, instance.problem.airspace
    tables = np.array(
        [*map(gaps.table, airspace.fix), *(gaps.parallel_table(*ends) for ends in airspace.parallel)]
    )
    first: dict[bytes, int] = {}
    marks = (tables[:, wake].tobytes() + tables[:, :, wake].tobytes() for wake in range(tables.shape[1]))
    return np.array([first.setdefault(mark, wake) for wake, mark in enumerate(marks)])
