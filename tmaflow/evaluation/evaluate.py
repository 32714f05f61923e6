"""Scoring the champion model and the replays, and writing the report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.calibrate import Calibration, TooLittleTraffic, calibrate
from tmaflow.evaluation.performance.measure import measure_performance
from tmaflow.evaluation.replay import replay_traffic
from tmaflow.evaluation.replayed import Replays
from tmaflow.evaluation.report.calibration_report import calibration_section, uncalibrated_section
from tmaflow.evaluation.report.eta_section import eta_section
from tmaflow.evaluation.report.kept import kept_sections
from tmaflow.evaluation.report.page import Section, write_page
from tmaflow.evaluation.report.performance_report import performance_sections
from tmaflow.evaluation.report.replay_sections import replay_sections
from tmaflow.evaluation.report.scenario_report import answers, scenario_section
from tmaflow.evaluation.scenarios.results import ScenarioStudy
from tmaflow.evaluation.scenarios.study import study_management
from tmaflow.files import StrPath
from tmaflow.models.backtest import backtest
from tmaflow.models.drift import drift_warnings
from tmaflow.models.metrics import coverage, errors
from tmaflow.models.registry import compared_models, load_model
from tmaflow.pipelines.store.reading import Store
from tmaflow.plural import count
from tmaflow.workspace import Workspace, WorkspaceLike


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """`errors` are the model's on the `flights` that it did not train on. `report` is the HTML file.

    There is a `calibration` where the data allows one, and a `study` where that matches the real airport.
    """

    airport: str
    version: int | None
    flights: int
    errors: Mapping[str, float]
    baseline_mae_s: float | None
    coverage: float
    drift: tuple[str, ...]
    replays: Replays
    report: Path
    calibration: Calibration | None = None
    study: ScenarioStudy | None = None

    @property
    def mae_s(self) -> float:
        return self.errors["mae_s"]

    def summary(self) -> dict[str, Any]:
        return {
            "airport": self.airport,
            "version": self.version,
            "flights": self.flights,
            **self.errors,
            "baseline_mae_s": self.baseline_mae_s,
            "coverage": self.coverage,
            "drift": list(self.drift),
            "calibration": self.calibration and self.calibration.summary(),
            "study": self.study and self.study.summary(),
            "replay": self.replays.summary(),
            "report": str(self.report),
        }

    def lines(self) -> Iterator[str]:
        if self.calibration:
            yield from self.calibration.match.lines()
        if self.study:
            yield from answers(self.study)
        baseline = "" if self.baseline_mae_s is None else f" (distance / speed: {self.baseline_mae_s:.1f} s)"
        yield (
            f"ETA error on {count(self.flights, 'unseen flight')}: MAE {self.mae_s:.1f} s{baseline}, "
            f"RMSE {self.errors['rmse_s']:.1f} s."
        )
        yield from self.drift
        if self.replays.periods:
            totals, fcfs = self.replays.totals(), self.replays.fcfs_totals()
            yield (
                f"Replayed {count(totals.flights, 'flight')} in "
                f"{count(len(self.replays.periods), 'period')}: mean delay {totals.mean_delay_s:z.1f} s "
                f"(first come, first served: {fcfs.mean_delay_s:z.1f} s), holding "
                f"{totals.mean_holding_s:.1f} s a flight, "
                f"{count(totals.separation_losses, 'loss', 'losses')} of separation, {totals.solve_s:.1f} s "
                "of solving."
            )
        yield from self.replays.notes
        yield f"Report: {self.report}"


def evaluate(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    replays: Replays | None = None,
    report: StrPath | None = None,
) -> Evaluation:
    """Score the champion on the stored flights that it did not train on, replay them, and write the report.

    Where the data allows, it also calibrates the airport's model, keeping any edits, and studies on it what
    sequencing and slowing down early would save.

    To choose what is replayed and how, give `replays` from `replay_traffic`. The report goes to
    `reports/<airport>.html` in the workspace unless `report` names a file.
    """
    workspace = Workspace.locate(workspace)
    store = Store(airport, workspace=workspace)
    icao = store.airport.icao
    model = load_model(icao, workspace=workspace)
    scored = backtest(model, store).drop_nulls("true_s")
    if scored.is_empty():
        raise InputError(
            f"None of the {icao} arrivals after the model's training was tracked across the ring, so there "
            "is nothing to score. Ingest later days."
        )
    if replays is None:
        replays = replay_traffic(icao, workspace=workspace)
    drift = tuple(drift_warnings(model, scored))
    flights, days = scored["flight_id"].n_unique(), scored["day"].sort()
    first, last = days[0], days[-1]
    span = f"on {first:%d %b %Y}" if first == last else f"from {first:%d %b %Y} to {last:%d %b %Y}"
    compared = compared_models(model, workspace=workspace)
    calibration, study, modelled = _model_the_airport(icao, workspace)
    path = write_page(
        workspace.reports / f"{icao}.html" if report is None else Path(report),
        f"Arrivals at {store.airport.name}",
        f"{icao} · ETAs scored on {count(flights, 'flight')} {span} that their model (version "
        f"{model.version}) did not train on",
        [
            *modelled,
            *replay_sections(replays, store.airport, store.ring_nm),
            eta_section(model, scored, drift, compared),
            *_what_happened(store),
            *kept_sections(workspace, icao),
        ],
    )
    return Evaluation(
        airport=icao,
        version=model.version,
        flights=flights,
        errors=errors(scored),
        baseline_mae_s=errors(scored, "baseline_s").get("mae_s"),
        coverage=coverage(scored),
        drift=drift,
        replays=replays,
        report=path,
        calibration=calibration,
        study=study,
    )


def _model_the_airport(
    icao: str, workspace: Workspace
) -> tuple[Calibration | None, ScenarioStudy | None, list[Section]]:
    try:
        calibration = calibrate(icao, workspace=workspace, keep_edits=True)
    except TooLittleTraffic as error:
        return None, None, [uncalibrated_section(str(error))]
    if calibration.match.faults:
        return calibration, None, [calibration_section(calibration)]
    study = study_management(calibration, workspace)
    return calibration, study, [calibration_section(calibration), scenario_section(study)]


def _what_happened(store: Store) -> list[Section]:
    """The findings stay in their sections, so that the page's lead is short."""
    return [
        replace(
            one, intro=" ".join([*one.findings, one.intro]), findings=(), figures=one.figures[: place == 0]
        )
        for place, one in enumerate(performance_sections(measure_performance(store)))
    ]
