"""The two methods to compare with. Both take flights in order of ideal landing time and never look back."""

from math import inf

from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.outcome import Outcome, Request
from tmaflow.optimization.solvers.heuristics.reservations import ReservationTable


def priority_dijkstra(instance: Instance, request: Request) -> Outcome:
    """Each flight's earliest way around those already placed (Zhang et al., III-A). Some may get none."""
    table = ReservationTable(instance, reserve_entries=False)
    for job in sorted(instance.jobs.values(), key=lambda job: job.ideal_landing):
        if not request.budget.spent:
            table.place(job)
    return Outcome(table.plan)


def first_come_first_served(instance: Instance, request: Request) -> Outcome:
    """Each flight on its nominal route, landing after all that were due before it. Some may get no way."""
    table = ReservationTable(instance)
    routes = {
        name: instance.network.nominal(job.start, job.flight.runway) for name, job in instance.jobs.items()
    }
    last_landing: dict[str, float] = {}
    for job in sorted(instance.jobs.values(), key=lambda j: j.window[0] + routes[j.name].to_go[j.start]):
        if request.budget.spent:
            break
        (runway,) = routes[job.name].runways
        safe_intervals = table.safe_intervals(job, reach=routes[job.name])
        landing = safe_intervals.earliest(
            runway, -inf if job.start == runway else last_landing.get(runway, -inf)
        )
        if landing < inf:
            table.add(job.name, safe_intervals.trajectory(runway, landing))
            last_landing[runway] = landing
    return Outcome(table.plan)
