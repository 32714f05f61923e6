"""The flow that goes from track files to a report."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl
from prefect import flow

from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.evaluation.evaluate import Evaluation
from tmaflow.flows.ingesting import Files, ingest
from tmaflow.flows.stages import evaluate, train
from tmaflow.models.training import TrainingResult
from tmaflow.pipelines.ingest.result import IngestResult
from tmaflow.pipelines.learning.automatic import learn_if_unknown
from tmaflow.pipelines.options import TrackOptions


@dataclass(frozen=True, kw_only=True)
class RunResult(Tabular):
    """What each stage of `run` returned.

    Attributes:
        ingested: What the files added to the store.
        airspace_notes: What was learned, if the airport had no airspace.
        training: The ETA model's scores, and whether it became the champion.
        evaluation: The replays, the calibration, the study and the report.
    """

    ingested: IngestResult
    airspace_notes: tuple[str, ...]
    training: TrainingResult
    evaluation: Evaluation

    def to_frame(self) -> pl.DataFrame:
        """The evaluation's main figures, in one row."""
        return self.evaluation.to_frame()

    def _headline(self) -> str:
        return f"{self.ingested.lines()[0]} Report: {self.evaluation.report}"


@flow(name="tmaflow-run")
def run(
    tracks: Files,
    *,
    airport: str,
    workspace: str | Path | None = None,
    metar: Files = (),
    station: str | None = None,
    ring_nm: float | None = None,
    airspace: str | Path | None = None,
    options: TrackOptions | None = None,
    whole_days: bool = False,
    scenarios: str | Path | None = None,
    dask: str | None = None,
) -> RunResult:
    """Ingest, train, schedule, calibrate and evaluate.

    Args:
        tracks: Files of tracks, or arrival tables.
        airport: Its ICAO code.
        workspace: The folder with the store. By default, the session's.
        metar: Files of weather reports.
        station: The weather station in them, if it is not the airport.
        ring_nm: The radius of the boundary ring, for a new store.
        airspace: A bundled name or a TOML file. By default, the airport's own.
        options: How to read the files.
        whole_days: Replay every test day whole, and not only the busiest hours.
        scenarios: A scenario file to study in the report, as for `tmaflow.evaluate`.
        dask: The address of a Dask scheduler, to spread the days over.

    Raises:
        InputError: A file cannot be read. The others are in the store by then.
    """
    ingested = ingest(
        tracks,
        airport=airport,
        workspace=workspace,
        metar=metar,
        station=station,
        ring_nm=ring_nm,
        airspace=airspace,
        options=options,
        dask=dask,
    )
    if ingested.failures:
        remedy = "The other files are in the store. Mend or leave out the above, and run again."
        raise InputError("\n".join([*ingested.failures, remedy]))
    notes = () if airspace else tuple(learn_if_unknown(airport, workspace))
    training = train(airport, workspace=workspace)
    evaluation = evaluate(
        airport, workspace=workspace, airspace=airspace, whole_days=whole_days, scenarios=scenarios, dask=dask
    )
    return RunResult(ingested=ingested, airspace_notes=notes, training=training, evaluation=evaluation)
