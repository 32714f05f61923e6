"""One congested plan, flown in the BlueSky simulator.

    python benchmarks/bluesky_plan.py [--airspace A...] [--plot FILE]

It needs the `bluesky` extra and TMAFLOW_TEST_DATA. The flights are synthetic.
"""

import argparse
import math
import os
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
from bluesky_flying import KT, fly, start
from markdown_tables import header, row

from tmaflow import Problem, Visit, read_flights, solve, write_bluesky
from tmaflow.airspace.geodesy import distance_nm
from tmaflow.airspace.wake import RADAR_MINIMUM_NM, WAKE_SCHEMES
from tmaflow.optimization.export.waypoints import Waypoint, ways
from tmaflow.optimization.trees.performance.descents import modelled_as, wrap_values

AIRSPACES = ("lfpg-west", "ksfo-west", "wsss-20")
RULES = "recat-eu"
STEP_S = 0.5
VERTICAL_FT = 1000 - 1  # two flights on adjacent levels are apart


@dataclass(frozen=True)
class Flight:
    """A flight's plan, and its track in BlueSky on the plan's clock."""

    wake: str
    typecode: str
    visits: tuple[Visit, ...]
    waypoints: list[Waypoint]
    track: np.recarray

    def at(self, index: int) -> np.record:
        """Where it came closest to a waypoint, while it steered for it."""
        steering = self.track[self.track.waypoint == index]
        return steering[np.argmin(away_nm(steering, self.waypoints[index].position))]

    @property
    def landing(self) -> np.record:
        return self.at(len(self.waypoints) - 1)

    @property
    def final_fix(self) -> int:
        return max(index for index, point in enumerate(self.waypoints[:-1]) if point.fix)

    @property
    def on_final(self) -> np.ndarray:
        return self.track.waypoint > self.final_fix

    @property
    def holding(self) -> np.ndarray:
        """From a fix with a hold until its racetrack ends, or its dog-leg does."""
        mask = np.zeros(len(self.track), bool)
        for visit, after in pairwise(self.visits):
            circles = any(point.time == visit.departure for point in self.waypoints)
            until = visit.departure if circles else after.arrival
            mask |= (visit.hold > 0) & (self.track.time >= visit.arrival) & (self.track.time <= until)
        return mask


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--airspace", nargs="+", choices=AIRSPACES, default=AIRSPACES[:1])
    parser.add_argument("--plot", type=Path, help="where to draw the first airspace's tracks")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as workdir:
        bluesky = start(Path(workdir))
        for name in options.airspace:
            path = Path(os.environ["TMAFLOW_TEST_DATA"], "loads", f"{name}_n60_heavy35_load105.csv")
            problem = read_flights(path, name, RULES).problem
            flights = planned_and_flown(problem, bluesky, Path(workdir, "plan.scn"))
            errors_at_fixes(flights)
            speeds_on_final(flights, problem)
            spacing_at_thresholds(flights, problem)
            closest_approaches(flights, problem)
            if options.plot and name == options.airspace[0]:
                draw(flights, problem, options.plot)


def planned_and_flown(problem: Problem, bluesky, scenario: Path) -> list[Flight]:
    result = solve(problem, prove=False, time_limit_s=math.inf)  # a fixed effort, so that the plan repeats
    plan = result.schedule
    callsigns, routes = write_bluesky(plan, scenario, problem), ways(plan, problem.airspace)
    zero = math.floor(min(way.time for way in routes.values()))
    flown = fly(bluesky, scenario, max(v[-1].arrival for v in plan.visits.values()) - zero + 1800, STEP_S)
    if flown.complaints or flown.still_flying:
        raise SystemExit(f"BlueSky did not fly the scenario: {flown.complaints} {flown.still_flying}")
    flights = []
    for name, callsign in callsigns.items():
        track, wake = flown.tracks[callsign], problem.flight[name].wake
        track.time += zero
        flights.append(Flight(wake, flown.types[callsign], plan.visits[name], routes[name].waypoints, track))
    holds = [visit.hold for visits in plan.visits.values() for visit in visits if visit.hold > 0.5]
    circling = sum(any(point.speed_kt for point in way.waypoints) for way in routes.values())
    print(
        f"\n## {problem.airspace.name}\n\n{len(flights)} flights have a mean delay of "
        f"{result.mean_delay_s:.0f} s. {len(holds)} holds take "
        f"{sum(holds) / 60:.0f} minutes, and {circling} flights hold for long enough to circle."
    )
    return flights


def errors_at_fixes(flights: list[Flight]) -> None:
    """Entries are left out: the scenario puts each flight there on time."""
    errors = defaultdict(list)
    for flight in flights:
        for index, point in enumerate(flight.waypoints):
            if index == len(flight.waypoints) - 1:
                place = "Thresholds"
            elif index and flight.waypoints[index - 1].speed_kt and point.time is not None:
                place = "Leaving a racetrack"
            elif point.fix and point.fix != flight.visits[0].fix:
                place = "Fixes on the way"
            else:
                continue
            passed = flight.at(index)
            errors[place].append((passed.time - point.time, away_nm(passed, point.position)))
    header(
        "Late by (s)", "Passages", "Median", "95% within", "Earliest", "Latest", "Widest miss (NM)"
    )  # fmt: skip
    for place, found in sorted(errors.items()):
        late, miss = np.array(found).T
        figures = np.median(late), np.percentile(abs(late), 95), late.min(), late.max(), miss.max()
        row(place, len(late), *(f"{figure:z.1f}" for figure in figures))


def speeds_on_final(flights: list[Flight], problem: Problem) -> None:
    header(
        "Speed (kt)", "Flights", "Planned, over the ground", "Calibrated, at the final's fix", "At 4 NM",
        "At the threshold", "The type's usual",
    )  # fmt: skip
    for typecode in sorted({flight.typecode for flight in flights}):
        speeds = []
        for flight in (flight for flight in flights if flight.typecode == typecode):
            before, last = flight.visits[-2:]
            planned = 3600 * problem.airspace.leg[before.fix, last.fix].length_nm
            final = flight.track[flight.on_final]
            at_four = final[np.argmin(abs(away_nm(final, flight.waypoints[-1].position) - 4))]
            flown = (state.calibrated_kt for state in (final[0], at_four, flight.landing))
            speeds.append((planned / (last.arrival - before.departure), *flown))
        usual_kt = wrap_values(modelled_as(typecode))["fa_va_avg"] / KT
        row(typecode, len(speeds), *map(spread, np.array(speeds).T), f"{usual_kt:.0f}")


def spacing_at_thresholds(flights: list[Flight], problem: Problem) -> None:
    """Of successive landings on a runway, when the leader crosses the threshold."""
    lost_s, short_nm = [], []
    for runway in problem.airspace.runway_names:
        landing = sorted((f for f in flights if f.visits[-1].fix == runway), key=lambda f: f.landing.time)
        for leader, follower in pairwise(landing):
            planned_s = follower.visits[-1].arrival - leader.visits[-1].arrival
            lost_s.append(planned_s - (follower.landing.time - leader.landing.time))
            behind = follower.track[np.argmin(abs(follower.track.time - leader.landing.time))]
            needed_nm = WAKE_SCHEMES[RULES].distance_nm(leader.wake, follower.wake)
            short_nm.append(needed_nm - away_nm(behind, leader.waypoints[-1].position))
    header(
        "Successive landings", "Most time lost (s)", "Short by over 0.1 NM", "By over 0.5 NM", "Worst (NM)"
    )
    over = (sum(short > limit for short in short_nm) for limit in (0.1, 0.5))
    row(len(lost_s), f"{max(lost_s):.1f}", *over, f"{max(short_nm):.2f}")


def closest_approaches(flights: list[Flight], problem: Problem) -> None:
    """A pair counts in each situation that it was in. "As planned" flies straight lines at steady speeds."""
    least = defaultdict(list)
    states = [(f, f.on_final, f.holding, as_planned(f, problem)) for f in flights]
    for (one, final, holding, plan), (other, other_final, other_holding, other_plan) in combinations(
        states, 2
    ):
        ticks = (np.round(flight.track.time / STEP_S) for flight in (one, other))
        _, mine, theirs = np.intersect1d(*ticks, assume_unique=True, return_indices=True)
        a, b = one.track[mine], other.track[theirs]
        apart_nm = away_nm(a, (b.latitude, b.longitude))
        level = abs(a.altitude_ft - b.altitude_ft) < VERTICAL_FT
        planned_nm = np.nan_to_num(distance_nm(*plan[:, mine], *other_plan[:, theirs]), nan=math.inf)
        holds = holding[mine] | other_holding[theirs]
        finals = final[mine] & other_final[theirs] & ~holds
        same = one.visits[-1].fix == other.visits[-1].fix
        situations = {
            "Both on one final" if same else "On the finals of two runways": finals,
            "Either in a hold or its dog-leg": holds,
            f"Elsewhere, bound for {'one runway' if same else 'two runways'}": ~finals & ~holds,
        }
        for situation, mask in situations.items():
            if mask.any():
                at_level_nm = apart_nm[mask & level].min(initial=math.inf)
                least[situation].append((planned_nm[mask].min(), apart_nm[mask].min(), at_level_nm))
    header("Pairs within 3 NM (the closest, NM)", "Pairs", "As planned", "As flown", "And within 1,000 ft")
    for situation, found in sorted(least.items()):
        # Two decimals, so that a pair at exactly the minimum does not count.
        cells = [f"{sum(nm.round(2) < RADAR_MINIMUM_NM)} ({nm.min():.1f})" for nm in np.array(found).T]
        row(situation, len(found), *cells)


def as_planned(flight: Flight, problem: Problem) -> np.ndarray:
    """Latitudes and longitudes at the track's times. They are NaN before the entry and after the landing."""
    times = [time for visit in flight.visits for time in (visit.arrival, visit.departure)]
    places = np.repeat([problem.airspace.fix[visit.fix].position for visit in flight.visits], 2, axis=0)
    return np.array([np.interp(flight.track.time, times, degrees, np.nan, np.nan) for degrees in places.T])


def away_nm(states, position):
    return distance_nm(states.latitude, states.longitude, *position)


def spread(values: np.ndarray) -> str:
    return f"{np.median(values):.0f} ({values.min():.0f} to {values.max():.0f})"


def draw(flights: list[Flight], problem: Problem, path: Path) -> None:
    from matplotlib.figure import Figure

    figure, airspace = Figure(figsize=(8, 5.2), layout="constrained"), problem.airspace
    axes = figure.subplots()
    for flight in flights:
        flown = axes.plot(flight.track.longitude, flight.track.latitude, "tab:blue", linewidth=0.6, alpha=0.6)
    for leg in airspace.legs:
        latitudes, longitudes = zip(
            *(airspace.fix[end].position for end in (leg.start, leg.end)), strict=True
        )
        legs = axes.plot(longitudes, latitudes, "k--", linewidth=0.7)
    for name in (*airspace.entries, *airspace.runway_names):
        axes.annotate(name, airspace.fix[name].position[::-1], (-38, -3), textcoords="offset points", size=8)
    axes.set(xlabel="Longitude", ylabel="Latitude", aspect=1 / math.cos(math.radians(latitudes[0])))
    axes.legend([*legs, *flown], ["the airspace's legs", "flown in BlueSky"])
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
