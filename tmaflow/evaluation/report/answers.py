"""A study's answers, in sentences that claim no more than it shows."""

from collections.abc import Iterator

from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.report.wording import number
from tmaflow.evaluation.scenarios.outcomes import Estimate, Outcome
from tmaflow.evaluation.scenarios.results import ScenarioStudy, doubt, fcfs_twin
from tmaflow.evaluation.scenarios.scenario import SLOWING, Scenario, conditions
from tmaflow.plural import count

_FORESIGHT = "The optimiser knows the whole day in advance, which a real arrival manager does not."


def answers(study: ScenarioStudy) -> Iterator[str]:
    """What sequencing saves, what slowing down earlier saves, and how much of that is owed to the ETAs."""
    for optimised, fcfs in what_ifs(study):
        yield " ".join(what_if_sentences(study, optimised, fcfs))
    if study.match.faults:
        return
    for optimised, fcfs in _twins(study):
        if not any(conditions(optimised.scenario)):
            yield (
                f"Against the recorded order, {_sequencing(optimised.scenario)} "
                f"{_effect(study, optimised, study.baseline)}. "
                f"Against first come, first served it {_effect(study, optimised, fcfs)}. {_FORESIGHT}"
            )
    named = {one.name: one for one in study.outcomes}
    learned, plain = (named.get(SLOWING[source]) for source in (EtaSource.LEARNED, EtaSource.BASELINE))
    if learned and plain:
        scenario = learned.scenario
        yield (
            f"Flying up to {scenario.slower_by:.0%} slower from {number(scenario.slow_from_nm, 'NM')}, "
            f"planned on the learned ETAs, {_effect(study, learned, study.baseline)}. Against the same on "
            f"distance / speed, the learned ETA {_effect(study, learned, plain)}."
        )


def what_ifs(study: ScenarioStudy) -> list[tuple[Outcome, Outcome]]:
    """The changed conditions that were flown both ways: optimised, and first come, first served."""
    return [pair for pair in _twins(study) if any(conditions(pair[0].scenario))]


def what_if_sentences(study: ScenarioStudy, optimised: Outcome, fcfs: Outcome) -> tuple[str, str, str]:
    """The question, the answer, and how far to believe it."""
    question = f"What if: {', '.join(conditions(optimised.scenario))}?"
    against = "Against first come, first served, with the same flights and runways,"
    if not study.match.faults:
        effect = _effect(study, optimised, fcfs)
        return question, f"{against} {_sequencing(optimised.scenario)} {effect}.", _FORESIGHT
    before_s, after_s = (one.estimate("mean_holding_s").value for one in (fcfs, optimised))
    share = f" ({number(100 * (after_s / before_s - 1), '%')})" if before_s >= 1 else ""
    answer = (
        f"{against} {_sequencing(optimised.scenario)} takes a flight's mean holding from "
        f"{number(before_s, 's')} to {number(after_s, 's')}{share}, and changes its fuel by "
        f"{with_margin(optimised.change_from(fcfs, 'fuel_kg'), 'kg')}."
    )
    return question, answer, f"This is a what-if, not a validated saving. {_FORESIGHT}"


def describe(scenario: Scenario) -> str:
    orders = {"recorded": "the recorded order", "fcfs": "first come, first served"}
    words = "; ".join([*conditions(scenario), orders.get(scenario.order) or _sequencing(scenario)])
    return f"{words[0].upper()}{words[1:]}."


def with_margin(estimate: Estimate, unit: str, digits: int = 0, *, signed: bool = True) -> str:
    sign = "+" if signed and round(estimate.value, digits) > 0 else ""
    if estimate.margin is None:
        return sign + number(estimate.value, unit, digits)
    parts = sign + number(estimate.value, "", digits), "±", number(estimate.margin, unit, digits)
    return "\N{NO-BREAK SPACE}".join(parts)


def _twins(study: ScenarioStudy) -> list[tuple[Outcome, Outcome]]:
    return [(one, fcfs) for one in study.outcomes if (fcfs := fcfs_twin(study, one))]


def _sequencing(scenario: Scenario) -> str:
    return f"sequencing within {count(scenario.max_shift, 'place')}"


def _effect(study: ScenarioStudy, outcome: Outcome, against: Outcome) -> str:
    holding, fuel = (outcome.change_from(against, measure) for measure in ("mean_holding_s", "fuel_kg"))
    if reason := doubt(study, outcome, against):
        return (
            f"changes holding by {with_margin(holding, 's', 1)} a flight, which is {reason} and not claimed"
        )
    sign = -1 if holding.value < 0 else 1
    amounts = [Estimate(sign * one.value, one.margin) for one in (holding, fuel)]
    return (
        f"{'saves' if sign < 0 else 'adds'} {with_margin(amounts[0], 's', signed=False)} of holding and "
        f"{with_margin(amounts[1], 'kg', signed=False)} of fuel a flight"
    )
