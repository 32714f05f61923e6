"""Reading arrival tables without the store, exactly as the store would hold them."""

from collections.abc import Mapping

from tmaflow.airspace.airport import find_airport
from tmaflow.pipelines.arrivals.entries import Entries, entries_at
from tmaflow.pipelines.arrivals.tabled import ArrivalTable, tabled_arrivals
from tmaflow.pipelines.ingest.intake import Intake
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.formats import Kind, kind_of
from tmaflow.pipelines.readers.sources import Sources, expand
from tmaflow.pipelines.schema import DEFAULT_RING_NM


def is_arrival_table(sources: Sources, options: TrackOptions | None = None) -> bool:
    """Whether any of the files or frames is one."""
    return any(kind_of(one, options or TrackOptions()) == Kind.ARRIVAL_TABLE for one in expand(sources))


def read_arrival_table(
    tables: Sources,
    *,
    airport: str,
    ring_nm: float = DEFAULT_RING_NM,
    options: TrackOptions | None = None,
    entries: Mapping[str, float] | None = None,
    hindsight: bool = True,
) -> ArrivalTable:
    """The arrivals and ring crossings of tables in files or data frames. They need not have landed.

    `entries` gives the names of the entries with their bearings. Without `hindsight` nothing is set aside
    for what happened after it. Tracks among the input are passed over, and doubts about it are logged.
    """
    place = find_airport(airport)
    intake = Intake(place, tables, (), options or TrackOptions())
    passages = intake.passages(hindsight=hindsight)
    intake.tally.log_warnings()
    named = Entries(place, entries) if entries else entries_at(place)
    return tabled_arrivals(passages, ring_nm, named, intake.tally, hindsight=hindsight)
