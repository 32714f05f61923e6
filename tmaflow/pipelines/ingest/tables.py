"""Reading arrival tables without the store, exactly as the store would hold them."""

from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.pipelines.arrivals.entries import entries_at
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
) -> ArrivalTable:
    """Read arrival tables, without a store. The flights need not have landed.

    Args:
        tables: Paths of files or folders, patterns, or polars or pandas frames. Tracks among them are
            passed over.
        airport: The airport's ICAO code.
        ring_nm: The ring whose crossing is each arrival's `boundary_time`.
        options: The columns, units and times of files that do not say them.

    Returns:
        The arrivals and their crossings. Doubts about the input go to the `tmaflow` logger.

    Raises:
        InputError: There is no arrival table among the input, or one cannot be read.
    """
    if not is_arrival_table(tables := expand(tables), options):
        raise InputError(
            f"{tables[0].name if tables else 'The input'}: not an arrival table. One needs a column "
            "landing_time, or a crossing's time such as c40_time, and no positions. Name yours with --column."
        )
    return _read(tables, airport, ring_nm, options, hindsight=True)


def read_without_hindsight(
    tables: Sources, airport: str, ring_nm: float, options: TrackOptions | None
) -> ArrivalTable:
    """As a prediction may know the tables: nothing is set aside for what happened after it."""
    return _read(tables, airport, ring_nm, options, hindsight=False)


def _read(
    tables: Sources, airport: str, ring_nm: float, options: TrackOptions | None, *, hindsight: bool
) -> ArrivalTable:
    place = find_airport(airport)
    intake = Intake(place, tables, (), options or TrackOptions())
    passages = intake.passages(hindsight=hindsight)
    intake.tally.log_warnings()
    return tabled_arrivals(passages, ring_nm, entries_at(place), intake.tally, hindsight=hindsight)
