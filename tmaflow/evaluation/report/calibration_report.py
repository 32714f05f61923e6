"""The report's section on how well the calibrated model matches the real airport."""

from pathlib import Path

import polars as pl

from tmaflow.evaluation.calibration.calibrate import Calibration
from tmaflow.evaluation.calibration.closed_loop import LoopCheck
from tmaflow.evaluation.calibration.match import Match
from tmaflow.evaluation.calibration.model import AirportModel, clock, standing, time_of_day
from tmaflow.evaluation.calibration.traffic import HOUR_S
from tmaflow.evaluation.report.charts import BLUE, GREY, axes, bars, cdfs, line
from tmaflow.evaluation.report.page import Chart, Figure, Section, Table, write_page
from tmaflow.evaluation.report.wording import number, separation
from tmaflow.plural import count
from tmaflow.workspace import Workspace

_TITLE = "Model against reality"

_REAL, _MODEL = "Real", "Model"


def write_calibration_report(calibration: Calibration, workspace: Workspace) -> Path:
    airport = calibration.model.airport
    return write_page(
        workspace.reports / f"{airport.icao}-calibration.html",
        f"A model of {airport.name}",
        f"{airport.icao} · fitted on {count(calibration.fitted_flights, 'flight')}",
        [calibration_section(calibration)],
    )


def calibration_section(calibration: Calibration) -> Section:
    match, model = calibration.match, calibration.model
    return Section(
        title=_TITLE,
        intro="Studies fly a model of the airport, in which flights queue for the runways. Transit is the "
        f"time from the {calibration.ring_nm:g} NM ring to the runway. The model was fitted on "
        f"{count(calibration.fitted_flights, 'flight')}, and the scheduler flew {len(match.flights):,} "
        "others on it, in their recorded order and to their recorded runways. Of their landing times it was "
        "told one number for each runway and hour, measured from the gaps between landings.",
        findings=[match_finding(match)],
        figures=[
            Figure(
                number(match.model_transit_s, "s"),
                "Mean transit in the model",
                f"{number(match.real_transit_s, 's')} in reality, for {count(len(match.timed), 'flight')}",
            ),
            *([_error_figure(match)] if match.has_enough_days else []),
        ],
        tables=[_runway_table(match), *([_gap_table(match)] if match.gaps else [])],
        charts=[
            *([_day_chart(match), _hour_chart(match)] if len(match.by_day) > 1 else []),
            _profile_chart(match, model),
            _spread_chart(match),
        ],
        notes=[
            *calibration.notes,
            *_closures(model),
            _loop_note(calibration.closed_loop),
            f"The model's files are in {calibration.folder}.",
        ],
    )


def uncalibrated_section(reason: str) -> Section:
    finding = "No model of the airport could be calibrated, so no saving is claimed."
    return Section(title=_TITLE, intro=reason, findings=[finding])


def match_finding(match: Match) -> str:
    real_s, model_s = (mean - match.unimpeded_s for mean in (match.real_transit_s, match.model_transit_s))
    return (
        f"{match.verdict()} Over {count(len(match.timed), 'flight')}, the wait beyond the unimpeded time was "
        f"{number(real_s, 's')} in reality and {number(model_s, 's')} in the model. {match.errors_in_words()}"
    )


def _error_figure(match: Match) -> Figure:
    hourly = f"{number(match.hour_mae_s, 's')} of an hour's"
    return Figure(number(match.day_mae_s, "s"), "Error of a day's mean", hourly)


def _runway_table(match: Match) -> Table:
    means = match.timed.group_by("runway").agg(pl.len(), pl.mean("unimpeded_s", "real_s", "model_s"))
    return Table(
        "Mean transit by runway",
        ["Runway", "Flights", "Unimpeded", _REAL, _MODEL],
        [
            [runway, number(flights), *(number(one, "s") for one in seconds)]
            for runway, flights, *seconds in means.sort("len", "runway", descending=True).iter_rows()
        ],
        "Parallels that land one at a time, or that the data cannot tell apart, are one runway here.",
    )


def _gap_table(match: Match) -> Table:
    return Table(
        "Median gap between landings",
        ["Leader, follower", "Pairs", _REAL, _MODEL],
        [
            [
                f"{one.leader}, {one.follower}",
                number(one.pairs),
                number(one.real_s, "s"),
                number(one.model_s, "s"),
            ]
            for one in match.gaps
        ],
        "The common pairs of RECAT-EU categories, from A (A380) through B (B777) and D (A320) to F (light).",
    )


def _day_chart(match: Match) -> Chart:
    days = match.by_day
    names = [f"{day:%d %b %y}" for day in days["key"]]
    return Chart(
        "Day by day",
        "Mean transit on each scored day.",
        [bars(_REAL, names, days["real_s"], GREY), bars(_MODEL, names, days["model_s"], BLUE)],
        axes("", "Transit (s)", x={"type": "category"}),
    )


def _hour_chart(match: Match) -> Chart:
    hours = match.by_hour
    ends = [min(*hours["real_s"], *hours["model_s"]), max(*hours["real_s"], *hours["model_s"])]
    dots = {"mode": "markers", "marker": {"color": BLUE, "size": 5, "opacity": 0.55}}
    return Chart(
        "Hour by hour",
        f"Mean transit in each scored hour with {count(match.hour_flights, 'flight')} or more.",
        [line("An hour", hours["real_s"], hours["model_s"], BLUE, **dots), line("Equal", ends, ends, GREY)],
        axes("Real (s)", "Model (s)", rangemode="normal"),
    )


def _profile_chart(match: Match, model: AirportModel) -> Chart:
    hours = match.means_by(time_of_day("time", model.timezone) // HOUR_S)
    return Chart(
        "Through the day",
        "Mean transit by the hour of the crossing.",
        [
            bars(_REAL, hours["key"], hours["real_s"], GREY),
            bars(_MODEL, hours["key"], hours["model_s"], BLUE),
        ],
        axes("Local hour", "Transit (s)"),
    )


def _spread_chart(match: Match) -> Chart:
    return Chart(
        "Flight by flight",
        "The share of flights with at most a given transit.",
        cdfs({_REAL: match.timed["real_s"], _MODEL: match.timed["model_s"]}, (GREY, BLUE)),
        axes("Transit (s)", "Flights (%)"),
    )


def _loop_note(loop: LoopCheck) -> str:
    return (
        f"As a check, the simulator flew a rush of {count(loop.flights, 'flight')} under a rolling "
        f"controller. Their mean transit was {number(loop.simulated_transit_s, 's')}, against the "
        f"scheduler's {number(loop.scheduled_transit_s, 's')}, and it {separation(loop.separation_losses)}."
    )


def _closures(model: AirportModel) -> list[str]:
    spans = sorted({(one.start, one.end) for one in standing(model) if one.closed})
    times = ", ".join(f"{clock(start)} to {clock(end)}" for start, end in spans)
    return [f"Each day the model lands nobody from {times} local time."] if spans else []
