"""A network, and a plan on it, as GeoJSON."""

from collections.abc import Iterator

from tmaflow.airspace.geojson import Feature, line, network_features, point, write_features
from tmaflow.airspace.network import Airspace
from tmaflow.files import StrPath
from tmaflow.optimization.export.mappable import require_mappable
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.schedule import Schedule


def write_geojson(
    airspace: Airspace, path: StrPath, *, schedule: Schedule | None = None, time_form: TimeForm | None = None
) -> None:
    """Write a route network, and optionally a plan on it, as GeoJSON (RFC 7946).

    Each feature's `kind` is `leg`, `runway`, `entry` or `fix`, and for a plan `flight` or `visit`.

    Args:
        airspace: The network. Every fix needs a position.
        path: The file to write.
        schedule: A plan to add. It is written as it is, without a check against the rules.
        time_form: The form of the plan's times. By default they are numbers of seconds.

    Raises:
        InputError: If a fix has no position, or the plan names a fix that the airspace lacks.
    """
    schedule = schedule or Schedule({})
    require_mappable(schedule, airspace)
    plan = _plan_features(schedule, airspace, time_form or TimeForm())
    write_features((*network_features(airspace), *plan), path)


def _plan_features(schedule: Schedule, airspace: Airspace, form: TimeForm) -> Iterator[Feature]:
    def time(seconds: float) -> float | str:
        return round(seconds, 3) if form.kind == "seconds" else form.write(seconds)

    for name, visits in schedule.visits.items():
        positions = [airspace.fix[visit.fix].position for visit in visits]
        if len(visits) > 1:
            yield line(
                positions,
                kind="flight",
                flight=name,
                entry=visits[0].fix,
                runway=visits[-1].fix,
                entry_time=time(visits[0].arrival),
                landing_time=time(visits[-1].arrival),
                holding_s=round(sum(visit.hold for visit in visits), 3),
            )
        for visit, position in zip(visits, positions, strict=True):
            yield point(
                position,
                kind="visit",
                flight=name,
                fix=visit.fix,
                arrival=time(visit.arrival),
                hold_s=round(visit.hold, 3),
                speed_kt=visit.speed_kt,
            )
