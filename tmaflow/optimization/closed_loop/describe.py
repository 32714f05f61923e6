"""A study in words."""

from collections.abc import Iterator
from typing import Any

from tmaflow.optimization.closed_loop.outcome import Concession, Relaxation
from tmaflow.optimization.closed_loop.scoring import AIRPORT_RULES
from tmaflow.optimization.closed_loop.study import Study
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.objective import OBJECTIVES
from tmaflow.optimization.problem import Problem
from tmaflow.plural import count

_MOST_LISTED = 20
_MEANS = {
    "mean_landing_s": OBJECTIVES["landing-time"],
    "mean_delay_s": ("Mean delay", "s"),
    "holding_s": ("Holding per run", "s"),
    "entry_delay_s": ("Delay before entry per run", "s"),
    "losses_per_run": ("Losses of separation per run", ""),
    "overtakes_per_run": ("Overtakes per run", ""),
    "instruction_changes": ("Instructions changed per run", ""),
    "sequence_changes": ("Landing order swaps per run", ""),
}
CONCESSIONS = {
    Concession.ENTRY_DELAY: "delay before entry",
    Concession.RUNWAY_WINDOW: "wider window at the runway",
    Concession.LONGER_HOLD: "longer hold",
    Concession.SEQUENCE: "order changed",
    Concession.SEPARATION: "loss of separation",
}


def describe(study: Study, form: TimeForm) -> Iterator[str]:
    summary, experiment = study.summary(), study.experiment
    yield (
        f"{count(summary['runs'], 'run')} of {count(len(experiment.problem.flights), 'flight')} "
        f"at noise {experiment.noise:g}, in {study.seconds:.2f} s."
    )
    if failed := summary["runs_without_plan"]:
        proved = summary["runs_proved_infeasible"]
        yield (
            f"{count(failed, 'run')} ended without a plan: {proved} proved infeasible, and "
            f"{failed - proved} in which the method found none."
        )
    if failed < summary["runs"]:
        yield from _scores(summary, experiment.problem)
        if len(study.runs) == 1:
            yield from _listed([violation.message for violation in study.runs[0].score.broken])
    relaxed = (f"{CONCESSIONS[Concession(kind)]} in {n}" for kind, n in summary["steps_relaxed"].items() if n)
    yield f"Relaxed, of {count(summary['steps'], 'plan')}: {', '.join(relaxed) or 'none'}."
    if len(study.runs) == 1:
        made = ((form.write(step.time), each) for step in study.runs[0].steps for each in step.relaxations)
        yield from _listed([f"{time}: {_in_words(relaxation)}" for time, relaxation in made])
    if study.run_id:
        yield f"MLflow run: {study.run_id}"


def means_of(problem: Problem) -> dict[str, tuple[str, str]]:
    """The label and unit of each mean in a summary, led by the one that the rules minimise."""
    objective = problem.rules.objective
    return _MEANS if objective == "landing-time" else {"objective": OBJECTIVES[objective], **_MEANS}


def _scores(summary: dict[str, Any], problem: Problem) -> Iterator[str]:
    for name, (label, unit) in means_of(problem).items():
        interval = summary["confidence"][name]
        around = f" (95%: {interval[0]:.1f} to {interval[1]:.1f})" if interval else ""
        yield f"  {label:<33}{summary[name]:z.1f} {unit}".rstrip() + around
    if losses := summary["separation_losses"]:
        yield f"Losses of separation: {losses}, at worst {summary['worst_loss_s']:.1f} s."
        for label, key in (("by fix", "losses_by_fix"), ("by size", "losses_by_size")):
            yield f"  {label}: " + ", ".join(f"{name}: {n}" for name, n in summary[key].items())
    if broken := summary["broken_by_rule"]:
        yield "Other rules broken: " + ", ".join(f"{rule}: {n}" for rule, n in broken.items()) + "."


def _listed(lines: list[str]) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        yield f"  and {len(lines) - _MOST_LISTED} more. --json lists them all."


def _in_words(relaxation: Relaxation) -> str:
    size = f" of {relaxation.seconds:.1f} s" if relaxation.seconds else ""
    rule = f" ({relaxation.rule})" if relaxation.rule in AIRPORT_RULES else ""
    return (
        f"{CONCESSIONS[relaxation.kind]}{size}{rule}, {' and '.join(relaxation.flights)} at {relaxation.fix}"
    )
