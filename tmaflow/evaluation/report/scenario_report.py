"""The report's section on scenarios: what each would have changed, and how far that can be believed."""

from itertools import cycle
from pathlib import Path

import polars as pl

from tmaflow.evaluation.calibration.model import time_of_day
from tmaflow.evaluation.calibration.traffic import HOUR_S
from tmaflow.evaluation.report.answers import answers, describe, what_ifs, with_margin
from tmaflow.evaluation.report.calibration_report import match_finding
from tmaflow.evaluation.report.charts import BLUE, COLOURS, GREY, axes, bars, line
from tmaflow.evaluation.report.page import Chart, Figure, Section, Table, write_page
from tmaflow.evaluation.report.wording import number
from tmaflow.evaluation.scenarios.outcomes import Outcome
from tmaflow.evaluation.scenarios.results import ScenarioStudy, verdict
from tmaflow.plural import count
from tmaflow.workspace import Workspace

_COLUMNS = {
    "Transit": ("mean_transit_s", "s", 0),
    "Holding": ("mean_holding_s", "s", 0),
    "Delay": ("mean_delay_s", "s", 0),
    "Fuel": ("fuel_kg", "kg", 0),
    "CO₂": ("co2_kg", "kg", 0),
    "Peak hour": ("peak_landings_per_hour", "", 1),
    "Day's worst delay": ("daily_worst_delay_s", "s", 0),
}
_NOTES = (
    "Holding is all the time lost inside the ring, in a stack or on vectors. Delay adds the time lost before "
    "it. Peak hour is the most landings in a clock hour, averaged over the days.",
    "Each hour keeps its measured capacity, and each flight its runway, unless that is closed. Traffic does "
    "not react: nobody is held on the ground, sent to another airport or cancelled.",
    "Fuel is OpenAP's, by type, in still air and with holding at 9,000 ft. A second lost by flying slower is "
    "assumed to burn a fixed share of a second's holding, by default a quarter.",
)


def write_scenario_report(study: ScenarioStudy, workspace: Workspace) -> Path:
    airport, baseline = study.airport, study.baseline
    return write_page(
        workspace.reports / f"{airport.icao}-study.html",
        f"What if? {airport.name}",
        f"{airport.icao} · {count(baseline.flights, 'flight')} on {count(len(baseline.days), 'day')}",
        [scenario_section(study, match_finding(study.match))],
    )


def scenario_section(study: ScenarioStudy, *lead: str) -> Section:
    baseline, pairs = study.baseline, what_ifs(study)
    return Section(
        title="What if?",
        intro=f"The {count(baseline.flights, 'flight')} of {count(len(baseline.days), 'day')}, flown again "
        "on a model of the airport with something changed. The baseline lands them in their recorded order.",
        findings=[*lead, *answers(study)],
        figures=[_what_if_figure(*pair) for pair in pairs[:1]],
        tables=[_level_table(study), *([] if study.match.faults and pairs else [_change_table(study)])],
        charts=[_change_chart(study), _profile_chart(study)],
        notes=[
            *(f"{one.name}: {describe(one.scenario)}" for one in study.outcomes[1:]),
            *study.notes,
            *_NOTES,
        ],
    )


def _what_if_figure(optimised: Outcome, fcfs: Outcome) -> Figure:
    ours, theirs = (number(one.estimate("mean_holding_s").value, "s") for one in (optimised, fcfs))
    return Figure(ours, "Holding in the what-if", f"{theirs} first come, first served")


def _level_table(study: ScenarioStudy) -> Table:
    rows = [
        [
            one.name,
            number(one.flights),
            *(
                number(one.estimate(measure).value, unit, digits)
                for measure, unit, digits in _COLUMNS.values()
            ),
            number(one.worst_delay_s, "s"),
        ]
        for one in study.outcomes
    ]
    return Table("The scenarios", ["Mean per flight", "Flights", *_COLUMNS, "Worst of all"], rows)


def _change_table(study: ScenarioStudy) -> Table:
    columns = {title: column for title, column in _COLUMNS.items() if title not in ("Transit", "CO₂")}
    rows = [
        [
            one.name,
            *(
                with_margin(one.change_from(study.baseline, measure), unit, digits)
                for measure, unit, digits in columns.values()
            ),
            verdict(study, one),
        ]
        for one in study.outcomes[1:]
    ]
    caption = "Transit changes as holding does, and CO₂ as fuel."
    if len(study.baseline.days) > 1:
        error = number(study.model_error_s, "s")
        caption = f"With 95% intervals over days. {caption} The model's own error in a day's mean is {error}."
    return Table("Against the baseline", ["Change", *columns, "In holding, that is"], rows, caption)


def _colours(study: ScenarioStudy) -> dict[str, str]:
    """As elsewhere in the report, a pair's optimised plan is blue, and first come, first served orange."""
    names = [one.name for pair in what_ifs(study)[:1] for one in pair]
    names = list(dict.fromkeys([*names, *(one.name for one in study.outcomes[1:])]))
    return {study.baseline.name: GREY} | dict(zip(names, cycle(COLOURS)))


def _profile_chart(study: ScenarioStudy) -> Chart:
    step_s = HOUR_S if len(study.baseline.days) > 1 else HOUR_S / 4
    hour = (time_of_day("time", study.airport.timezone) // step_s + 0.5) * step_s / HOUR_S
    colours, traces = _colours(study), []
    for one in study.outcomes:
        means = one.flown.group_by(hour=hour).agg(pl.mean("holding_s")).sort("hour")
        traces.append(line(one.name, means["hour"], means["holding_s"], colours[one.name]))
    return Chart(
        "Holding through the day",
        f"The mean per flight, by the {'hour' if step_s == HOUR_S else 'quarter of an hour'} in which it "
        "crossed the ring.",
        traces,
        axes("Local hour", "Holding (s)") | ({"legend": {"orientation": "v"}} if len(traces) > 4 else {}),
    )


def _change_chart(study: ScenarioStudy) -> Chart:
    others = study.outcomes[:0:-1]
    changes = [one.change_from(study.baseline, "mean_holding_s") for one in others]
    margins = {"type": "data", "array": [round(one.margin or 0, 1) for one in changes], "thickness": 1.5}
    trace = bars(
        "Change",
        [one.value for one in changes],
        [one.name for one in others],
        BLUE,
        orientation="h",
        error_x=margins | {"visible": len(study.baseline.days) > 1},
        marker={"color": [_colours(study)[one.name] for one in others]},
    )
    error_s = round(study.model_error_s, 1)
    band = {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "x0": -error_s,
        "x1": error_s,
        "layer": "below",
    }
    caption = "Per flight, against the baseline."
    layout: dict[str, object] = {"showlegend": False}
    if study.match.has_enough_days:
        caption += " A bar that ends in the grey band is smaller than the model's error."
        layout |= {"shapes": [band | {"fillcolor": GREY, "opacity": 0.35, "line": {"width": 0}}]}
    return Chart(
        "Change in holding",
        caption,
        [trace],
        axes("Holding (s)", "", type="category", automargin=True) | layout,
    )
