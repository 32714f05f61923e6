"""The report's section on scenarios: what each would have changed, and how far that can be believed."""

from collections.abc import Iterator
from pathlib import Path

from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.report.calibration_report import match_finding
from tmaflow.evaluation.report.charts import BLUE, GREY, axes, bars
from tmaflow.evaluation.report.page import Chart, Section, Table, write_page
from tmaflow.evaluation.report.wording import number
from tmaflow.evaluation.scenarios.outcomes import Estimate, Outcome
from tmaflow.evaluation.scenarios.results import ScenarioStudy
from tmaflow.evaluation.scenarios.scenario import FCFS, OPTIMISED, SLOWING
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
    "Every scenario keeps each flight's runway and each hour's measured capacity, and but for a change of "
    "order, the recorded order. Traffic does not react: nobody is held on the ground, diverted or cancelled.",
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
    baseline = study.baseline
    return Section(
        title="What if?",
        intro=f"The same {count(baseline.flights, 'flight')} of {count(len(baseline.days), 'day')}, flown "
        "again on the calibrated model with one thing changed. The baseline lands them in their recorded "
        "order.",
        findings=[*lead, *(() if study.match.faults else answers(study))],
        tables=[_level_table(study), _change_table(study)],
        charts=[_change_chart(study)],
        notes=[*study.notes, *_NOTES],
    )


def answers(study: ScenarioStudy) -> Iterator[str]:
    """What sequencing saves, what slowing down earlier saves, and how much of that is owed to the ETAs."""
    baseline, fcfs, optimised = study.baseline, study.outcome(FCFS), study.outcome(OPTIMISED)
    if fcfs and optimised:
        yield (
            f"Against the recorded order, sequencing within {count(optimised.scenario.max_shift, 'place')} "
            f"{_effect(study, optimised, baseline)}. "
            f"Against first come, first served it {_effect(study, optimised, fcfs)}. "
            "The optimiser knows the whole day in advance, so that is the most to be had."
        )
    learned, plain = (study.outcome(SLOWING[source]) for source in (EtaSource.LEARNED, EtaSource.BASELINE))
    if learned and plain:
        scenario = learned.scenario
        yield (
            f"Flying up to {scenario.slower_by:.0%} slower from {number(scenario.slow_from_nm, 'NM')}, "
            f"planned on the learned ETAs, {_effect(study, learned, baseline)}. Against the same on distance "
            f"/ speed, the learned ETA {_effect(study, learned, plain)}."
        )


def _effect(study: ScenarioStudy, outcome: Outcome, against: Outcome) -> str:
    holding, fuel = (outcome.change_from(against, measure) for measure in ("mean_holding_s", "fuel_kg"))
    if doubt := study.doubt(outcome, against):
        return (
            f"changes holding by {_with_margin(holding, 's', 1)} a flight, which is {doubt} and not claimed"
        )
    sign = -1 if holding.value < 0 else 1
    amounts = [Estimate(sign * one.value, one.margin) for one in (holding, fuel)]
    return (
        f"{'saves' if sign < 0 else 'adds'} {_with_margin(amounts[0], 's', signed=False)} of holding and "
        f"{_with_margin(amounts[1], 'kg', signed=False)} of fuel a flight"
    )


def _with_margin(estimate: Estimate, unit: str, digits: int = 0, *, signed: bool = True) -> str:
    sign = "+" if signed and round(estimate.value, digits) > 0 else ""
    if estimate.margin is None:
        return sign + number(estimate.value, unit, digits)
    parts = sign + number(estimate.value, "", digits), "±", number(estimate.margin, unit, digits)
    return "\N{NO-BREAK SPACE}".join(parts)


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
                _with_margin(one.change_from(study.baseline, measure), unit, digits)
                for measure, unit, digits in columns.values()
            ),
            study.verdict(one),
        ]
        for one in study.outcomes[1:]
    ]
    return Table(
        "Against the baseline",
        ["Change", *columns, "In holding, that is"],
        rows,
        "With 95% intervals over days. Transit changes as holding does, and CO₂ as fuel. The model's own "
        f"error in a day's mean is {number(study.model_error_s, 's')}.",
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
        error_x=margins,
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
    return Chart(
        "Change in holding",
        "Per flight, against the baseline. A bar that ends in the grey band is smaller than the model's "
        "error.",
        [trace],
        axes("Holding (s)", "", type="category", automargin=True)
        | {
            "shapes": [band | {"fillcolor": GREY, "opacity": 0.35, "line": {"width": 0}}],
            "showlegend": False,
        },
    )
