"""An airspace for each runway direction in the store."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path

import numpy as np

from tmaflow._errors import InputError
from tmaflow._files import replacing
from tmaflow._workspace import Workspace, WorkspaceLike
from tmaflow.airspace._airport import Airport
from tmaflow.airspace._geodesy import turn_deg
from tmaflow.airspace._network import Airspace, Fix, Runway
from tmaflow.airspace._writing import airspace_toml, write_airspace
from tmaflow.pipelines._store import Store
from tmaflow.pipelines.learning._fit import Fit, measure_fit
from tmaflow.pipelines.learning._flown import Flown, flown_arrivals
from tmaflow.pipelines.learning._holds import add_holds
from tmaflow.pipelines.learning._layout import RARE_SHARE, Layout, by_entry, lay_out
from tmaflow.pipelines.learning._plane import course_of, on_earth, peaks_deg
from tmaflow.pipelines.learning._timing import fastest_quarter_s, leg_of, leg_speeds, matched_to

DEFAULT_MOST_LEGS = 50
SAME_DIRECTION_DEG = 20.0
_ENTRIES_APART_DEG = 18.0
_FEWEST_FLIGHTS = 3
_MOST_DAYS = 60
_SIDES = {1: [""], 2: ["L", "R"], 3: ["L", "C", "R"]}


class TooFewArrivals(InputError):
    """The store has too little to learn an airspace from."""


@dataclass(frozen=True)
class LearnedAirspace:
    """The network of one runway direction, its file, and its fit to the arrivals that it was learned from."""

    airspace: Airspace
    path: Path
    fit: Fit

    def summary(self) -> dict[str, object]:
        return {
            "name": self.airspace.name,
            "path": self.path,
            "legs": len(self.airspace.legs),
            **asdict(self.fit),
        }

    def lines(self) -> Iterator[str]:
        yield f"{self.airspace.name}, {len(self.airspace.legs)} legs: {self.path}"
        yield from (f"  {line}" for line in self.fit.lines())


def learn_airspaces(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    most_legs: int = DEFAULT_MOST_LEGS,
) -> list[LearnedAirspace]:
    """Write the networks into the workspace's airspaces folder, the busiest direction first.

    Alternatives are added up to `most_legs`. Files from an earlier call move to the `earlier` folder.
    """
    store = Store(airport, workspace=workspace)
    days = store.days()
    flights = flown_arrivals(store, days[:: len(days) // (_MOST_DAYS + 1) + 1])
    fewest = max(_FEWEST_FLIGHTS, RARE_SHARE * len(flights))
    courses = peaks_deg(np.array([flight.course_deg for flight in flights]), SAME_DIRECTION_DEG, fewest)
    if not courses:
        raise TooFewArrivals(
            f"{store.folder}: {len(flights)} arrivals were seen both at the {store.ring_nm:g} NM ring and on "
            f"final approach, and an airspace needs {_FEWEST_FLIGHTS} in one runway direction. "
            "Ingest more tracks, or use a smaller --ring."
        )
    crossings = np.array([course_of(flight.points[0]) for flight in flights])
    bearings = peaks_deg(crossings, _ENTRIES_APART_DEG, RARE_SHARE * len(flights))
    folder = Workspace.locate(workspace).airspaces
    learned = []
    for course in courses:
        these = landing_on(course, flights)
        airspace = _airspace(store.airport, course, bearings, these, most_legs)
        fit = measure_fit(airspace, store.airport, these)
        learned.append(LearnedAirspace(airspace, folder / f"{airspace.name}.toml", fit))
    _save(learned, folder, store.airport)
    return learned


def landing_on(course_deg: float, flights: Sequence[Flown]) -> list[Flown]:
    return [
        flight for flight in flights if abs(turn_deg(course_deg, flight.course_deg)) <= SAME_DIRECTION_DEG
    ]


def _airspace(
    airport: Airport, course: float, bearings: Sequence[float], flights: Sequence[Flown], most_legs: int
) -> Airspace:
    unbroken = [flight for flight in flights if flight.is_unbroken]
    models = unbroken if len(unbroken) >= len(flights) / 4 else flights
    layout = lay_out(models, course, bearings, most_legs)
    graph = layout.graph
    patterns = add_holds(graph, models)
    names, speeds = _names(layout, course), leg_speeds(graph, models)
    legs = [
        leg_of(names[a], names[b], abs(graph.places[b] - graph.places[a]), speeds[a, b], nominal=nominal)
        for (a, b), nominal in sorted(
            graph.legs.items(), key=lambda leg: (not leg[1], leg[0][1] in layout.finals)
        )
    ]
    order = sorted(names, key=lambda fix: (fix in layout.finals, names[fix]))
    airspace = Airspace(
        name=f"{airport.icao.lower()}-{_digits(course)}",
        description=f"{airport.name}, landing on a true course of {_digits(course)}.",
        airport=airport.icao,
        rules="icao",
        sources=(f"Learned by tmaflow from {len(flights):,} recorded arrivals. Not for navigation.",),
        fixes=tuple(Fix(names[n], *on_earth(airport, graph.places[n]), hold=patterns.get(n)) for n in order),
        legs=tuple(legs),
        runways=tuple(Runway(names[fix], round(course, 1)) for fix in layout.finals),
        entries=tuple(names[fix] for fix in layout.entries.values()),
    )
    streams = by_entry(flights, list(layout.entries))
    return matched_to(
        airspace, {names[layout.entries[at]]: fastest_quarter_s(on) for at, on in streams.items()}
    )


def _names(layout: Layout, course: float) -> dict[int, str]:
    names = {fix: f"ENTRY_{_digits(bearing)}" for bearing, fix in layout.entries.items()}
    sides = _SIDES.get(len(layout.finals)) or [f"_{number + 1}" for number in range(len(layout.finals))]
    for side, (runway, final) in zip(sides, layout.finals.items(), strict=True):
        names |= {runway: f"RWY_{_digits(course)}{side}", final: f"FINAL_{_digits(course)}{side}"}
    legs_to, numbers = Counter(end for _, end in layout.graph.legs), Counter[str]()
    for fix in sorted(legs_to.keys() - names.keys()):
        kind = "MERGE" if legs_to[fix] > 1 else "TURN"
        numbers[kind] += 1
        names[fix] = f"{kind}_{numbers[kind]}"
    return names


def _digits(degrees: float) -> str:
    return f"{round(degrees) % 360:03d}"


def _save(learned: Sequence[LearnedAirspace], folder: Path, airport: Airport) -> None:
    """The user may have edited what an earlier call wrote, so nothing is overwritten."""
    fresh = {one.path: airspace_toml(one.airspace).encode() for one in learned}
    for path in sorted(folder.glob(f"{airport.icao.lower()}-[0-9][0-9][0-9].toml")):
        if path.read_bytes() != fresh.get(path):
            spares = (folder / "earlier" / f"{path.stem}.{number}.toml" for number in count(1))
            with replacing(next(spare for spare in spares if not spare.exists())) as scratch:
                scratch.write_bytes(path.read_bytes())
            path.unlink()
    for one in learned:
        write_airspace(one.airspace, one.path)
