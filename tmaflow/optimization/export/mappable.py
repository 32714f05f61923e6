"""What an airspace and a schedule need, to be put on a map."""

import math

from tmaflow.airspace.network import Airspace
from tmaflow.errors import InputError, suggest
from tmaflow.optimization.schedule import Schedule

_MOST_NAMED = 8


def require_positions(airspace: Airspace, source: str | None = None) -> None:
    """`source` is the airspace as the user named it."""
    unplaced = [fix.name for fix in airspace.fixes if fix.latitude is None or fix.longitude is None]
    if unplaced:
        more = f" and {len(unplaced) - _MOST_NAMED} more" if len(unplaced) > _MOST_NAMED else ""
        remedy = "Give each fix and runway a latitude and a longitude."
        raise InputError(
            f"{source or airspace.name}: an export needs coordinates, and there are none for "
            f"{', '.join(unplaced[:_MOST_NAMED])}{more}. "
            + (remedy if airspace.legs else "Use an airspace with routes and positions.")
        )


def require_mappable(schedule: Schedule, airspace: Airspace) -> None:
    require_positions(airspace)
    for name, visits in schedule.visits.items():
        for visit in visits:
            if visit.fix not in airspace.fix:
                remedy = suggest(visit.fix, airspace.fix)
                raise InputError(f"flight {name}: {airspace.name} has no fix {visit.fix!r}. {remedy}")
            if not math.isfinite(visit.departure):
                raise InputError(f"flight {name}: its time at {visit.fix} is not a number. Give seconds.")
