"""One runway direction's airspace: its layout, timed and given names."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.network import Airspace, Fix, Runway
from tmaflow.pipelines.learning.flown import Flown, by_entry
from tmaflow.pipelines.learning.holds import add_holds
from tmaflow.pipelines.learning.layout import Layout, lay_out
from tmaflow.pipelines.learning.plane import on_earth
from tmaflow.pipelines.learning.short_cuts import without_short_cuts
from tmaflow.pipelines.learning.timing import fastest_quarter_s, leg_of, leg_speeds, matched_to

_SIDES = {1: [""], 2: ["L", "R"], 3: ["L", "C", "R"]}


def airspace_of(
    flights: Sequence[Flown],
    airport: Airport,
    course: float,
    bearings: Sequence[float],
    most_legs: int,
    queues: Mapping[str, str],
) -> Airspace:
    """For the flights that land on `course`. Its entries are those of `bearings` that they use."""
    unbroken = [flight for flight in flights if flight.is_unbroken]
    models = unbroken if len(unbroken) >= len(flights) / 4 else flights
    layout = lay_out(models, course, bearings, most_legs, queues)
    graph = layout.graph
    holds = add_holds(graph, models)
    names = {fix: str(fix) for fix in range(len(graph.places))} | _names_of_ends(layout, course)
    speeds = leg_speeds(graph, models)
    legs = [
        leg_of(names[a], names[b], abs(graph.places[b] - graph.places[a]), speeds[a, b], nominal=nominal)
        for (a, b), nominal in sorted(
            graph.legs.items(), key=lambda leg: (not leg[1], leg[0][1] in layout.finals)
        )
    ]
    airspace = Airspace(
        name=f"{airport.icao.lower()}-{_digits(course)}",
        description=f"{airport.name}, landing on a true course of {_digits(course)}.",
        airport=airport.icao,
        rules="icao",
        sources=(f"Learned by tmaflow from {len(flights):,} recorded arrivals. Not for navigation.",),
        fixes=tuple(Fix(names[n], *on_earth(airport, graph.places[n]), hold=holds.get(n)) for n in names),
        legs=tuple(legs),
        runways=tuple(Runway(names[fix], round(course, 1)) for fix in layout.finals),
        entries=tuple(names[fix] for fix in layout.entries.values()),
    )
    streams = by_entry(flights, list(layout.entries))
    targets_s = {names[layout.entries[bearing]]: fastest_quarter_s(on) for bearing, on in streams.items()}
    return _with_inner_names(without_short_cuts(matched_to(airspace, targets_s)))


def _names_of_ends(layout: Layout, course: float) -> dict[int, str]:
    names = {fix: f"ENTRY_{_digits(bearing)}" for bearing, fix in layout.entries.items()}
    sides = _SIDES.get(len(layout.finals)) or [f"_{number + 1}" for number in range(len(layout.finals))]
    for side, (runway, final) in zip(sides, layout.finals.items(), strict=True):
        names |= {runway: f"RWY_{_digits(course)}{side}", final: f"FINAL_{_digits(course)}{side}"}
    return names


def _with_inner_names(airspace: Airspace) -> Airspace:
    """Name the fixes that have only a number. Which of them are merges is known only once the legs are."""
    names, counts = {name: name for name in airspace.fix}, Counter[str]()
    for number in filter(str.isdigit, airspace.fix):
        kind = "MERGE" if len(airspace.legs_to[number]) > 1 else "TURN"
        counts[kind] += 1
        names[number] = f"{kind}_{counts[kind]}"
    fixes = {names[fix.name]: replace(fix, name=names[fix.name]) for fix in airspace.fixes}
    as_in_a_file = [*sorted(fixes.keys() - set(airspace.runway_names)), *airspace.runway_names]
    return replace(
        airspace,
        fixes=tuple(fixes[name] for name in as_in_a_file),
        legs=tuple(replace(leg, start=names[leg.start], end=names[leg.end]) for leg in airspace.legs),
    )


def _digits(degrees: float) -> str:
    return f"{round(degrees) % 360:03d}"
