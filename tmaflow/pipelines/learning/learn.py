"""An airspace for each runway direction in the store."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from tmaflow.airspace.network import Airspace
from tmaflow.airspace.toml import airspaces_at, load_airspace
from tmaflow.airspace.writing import airspace_toml
from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.files import keep_as_earlier, replacing
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.reach import ring_advice
from tmaflow.pipelines.learning.defaults import MOST_LEGS
from tmaflow.pipelines.learning.direction import airspace_of
from tmaflow.pipelines.learning.fit import Fit, measure_fit
from tmaflow.pipelines.learning.flown import (
    SAME_DIRECTION_DEG,
    by_direction,
    flown_arrivals,
    without_wanderers,
)
from tmaflow.pipelines.learning.gaps import LandingGaps, measure_gaps, rules_file
from tmaflow.pipelines.learning.layout import RARE_SHARE
from tmaflow.pipelines.learning.peaks import distinct_peaks_deg, peaks_deg
from tmaflow.pipelines.learning.plane import course_of
from tmaflow.pipelines.learning.runway_use import runway_queues, traffic_of
from tmaflow.pipelines.schema import LABEL_GAP_LIMIT_S
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import Workspace, WorkspaceLike

_ENTRIES_APART_DEG = 18.0
_FEWEST_FLIGHTS = 3
_FEWEST_GAPS = 10
_MOST_DAYS = 60


class TooFewArrivals(InputError):
    """The store has too little to learn an airspace from."""


@dataclass(frozen=True)
class LearnedAirspace(Tabular):
    """The route network of one runway direction, as learned from tracks.

    Attributes:
        airspace: The network.
        path: The TOML file that it was written to.
        fit: How it fits the arrivals that it was learned from: their number (`flights`), the share of
            their fixes within 3 NM of a leg (`near_share`), and the times of its `routes`.
    """

    airspace: Airspace
    path: Path
    fit: Fit

    def to_frame(self) -> pl.DataFrame:
        """A row for each `entry`: its `flights`, its `unimpeded_s` and their `fastest_quarter_s`."""
        return pl.DataFrame(self.fit.routes)

    def _headline(self) -> str:
        return f"{self.airspace.name}, {len(self.airspace.legs)} legs: {next(self.fit.lines())}"

    def summary(self) -> dict[str, object]:
        """What `--json` prints."""
        return {
            "name": self.airspace.name,
            "path": self.path,
            "legs": len(self.airspace.legs),
            **asdict(self.fit),
        }

    def lines(self) -> list[str]:
        """What the command prints for a person."""
        title = f"{self.airspace.name}, {len(self.airspace.legs)} legs: {self.path}"
        return [title, *(f"  {line}" for line in self.fit.lines())]


def learn_airspaces(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    most_legs: int = MOST_LEGS,
) -> list[LearnedAirspace]:
    """Learn a route network for each runway direction from the stored tracks.

    The files go into the workspace's `airspaces` folder, and those of an earlier call into `earlier`
    inside it. The stored arrivals take the new entries, unless the airport has a bundled airspace or the
    store a chosen one.

    Args:
        airport: The airport's ICAO code.
        workspace: The folder that holds the store. Default: `TMAFLOW_WORKSPACE`, else the current folder.
        most_legs: Alternative routes are added while a network has no more legs than this.

    Returns:
        The networks, the busiest direction first.

    Raises:
        InputError: Too few arrivals were seen both at the ring and on final approach.
    """
    store = Store(airport, workspace=workspace)
    days = store.track_days()
    days = days[:: len(days) // (_MOST_DAYS + 1) + 1]
    flights = without_wanderers(flown_arrivals(store, days))
    fewest = max(_FEWEST_FLIGHTS, RARE_SHARE * len(flights))
    finals = np.array([flight.course_deg for flight in flights])
    courses = distinct_peaks_deg(finals, SAME_DIRECTION_DEG, fewest)
    if not courses:
        raise _too_few(store, len(flights))
    crossings = np.array([course_of(flight.points[0]) for flight in flights])
    bearings = list(peaks_deg(crossings, _ENTRIES_APART_DEG, RARE_SHARE * len(flights)))
    place, by_course = Workspace.locate(workspace), by_direction(flights, courses)
    traffic = traffic_of(store.arrivals(days), store.airport)
    queues, files = runway_queues(traffic), {}
    rules = _written_rules(measure_gaps(traffic, queues), store.airport.icao, place)
    for course, these in zip(courses, by_course, strict=True):
        airspace = airspace_of(these, store.airport, course, bearings, most_legs, queues)
        text = airspace_toml(replace(airspace, rules=rules or airspace.rules))
        files[place.airspaces / f"{airspace.name}.toml"] = text
    _replace(place.airspaces.glob(f"{store.airport.icao.lower()}-[0-9][0-9][0-9].toml"), files)
    learned = []
    for path, these in zip(files, by_course, strict=True):
        airspace = load_airspace(path)
        learned.append(LearnedAirspace(airspace, path, measure_fit(airspace, store.airport, these)))
    if not airspaces_at(store.airport.icao):
        ingest(airport=airport, workspace=workspace)
    return learned


def _too_few(store: Store, whole: int) -> TooFewArrivals:
    arrivals = store.arrivals()
    crossed = arrivals["labelled"].sum()
    landed = arrivals.drop_nulls(["landing_time", "runway_course"]).height
    remedy = "Ingest more tracks."
    if arrivals["from_table"].any() and not store.track_days():
        remedy = "Arrival tables show no routes. Ingest tracks, or use the airspace of `tmaflow calibrate`."
    elif crossed < arrivals.height / 2:
        remedy = ring_advice(store) or f"Use tracks with a fix at least every {LABEL_GAP_LIMIT_S:g} s."
    elif landed < arrivals.height / 2:
        remedy = "Use tracks that go on to within 6 NM of the runway, or write an airspace file."
    return TooFewArrivals(
        f"{store.folder}: an airspace needs {_FEWEST_FLIGHTS} arrivals in one runway direction. Stored: "
        f"{arrivals.height:,}; seen at the {store.ring_nm:g} NM ring: {crossed:,}; on final approach: "
        f"{landed:,}; all the way: {whole:,}. {remedy}"
    )


def _written_rules(gaps: LandingGaps, icao: str, workspace: Workspace) -> str | None:
    """The file's path from the airspaces' folder. There is none if too few gaps were measured."""
    if gaps.measured < _FEWEST_GAPS:
        return None
    name = f"{icao.lower()}-learned"
    path = workspace.root / "rules" / f"{name}.toml"
    # Three miles at a final's lowest speed would take longer than the gaps that were flown.
    _replace([path], {path: rules_file(name, gaps, {"gap_s": 60, "radar_minimum_nm": 0})})
    return f"../rules/{path.name}"


def _replace(old: Iterable[Path], fresh: Mapping[Path, str]) -> None:
    """The user may have edited what an earlier call wrote, so nothing is overwritten."""
    for path in sorted(filter(Path.exists, old)):
        if path.read_bytes() != fresh.get(path, "").encode():
            keep_as_earlier(path)
            path.unlink()
    for path, text in fresh.items():
        with replacing(path) as scratch:
            scratch.write_bytes(text.encode())
