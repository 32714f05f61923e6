"""The report on a Monte Carlo study of the closed loop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tmaflow.evaluation.report.charts import BLUE, ORANGE, axes, bars, histograms, line
from tmaflow.evaluation.report.comparison import FCFS
from tmaflow.evaluation.report.kept import keep
from tmaflow.evaluation.report.page import Chart, Figure, Section, Table, write_page
from tmaflow.evaluation.report.scene import Scene, clock_at_zero_s, scene_data
from tmaflow.evaluation.report.wording import MISSING, number, separation
from tmaflow.optimization.closed_loop.describe import CONCESSIONS, means_of
from tmaflow.optimization.closed_loop.outcome import Concession, Run
from tmaflow.optimization.closed_loop.study import Study
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.plural import count
from tmaflow.progress import tracked
from tmaflow.workspace import Workspace

_MOST_LISTED = 20
_MOST_COMPARED = 10  # runs, which are flown here and one by one


def write_study_report(
    path: Path, study: Study, time_form: TimeForm, *, workspace: Path | None = None
) -> Path:
    experiment = study.experiment
    problem, control = experiment.problem, experiment.control
    finished = {
        seed: run for seed, run in zip(experiment.seeds, study.runs, strict=True) if run.failure is None
    }
    sections = [_one_run(study) if len(study.runs) == 1 and finished else _monte_carlo(study, finished)]
    if finished and problem.flights:
        sections.insert(0, _viewer(study, finished, time_form))
        sections += [*_broken(study), *_against_fcfs(study, finished)]
    settings = [
        count(len(problem.flights), "flight"),
        f"rules {problem.rules.name}",
        f"noise {experiment.noise:g}",
        f"method {control.method}",
        f"planned every {control.control_horizon_s:g} s, {control.look_ahead_s:g} s ahead",
        *(name.replace("_", " ") for name in ("robust", "strict", "target_times") if getattr(control, name)),
    ]
    write_page(path, f"The closed loop: {problem.airspace.name}", " · ".join(settings), sections)
    about = ", ".join([problem.airspace.name, *settings])
    keep(Workspace.locate(workspace), problem.airspace.airport, "simulate", about, sections)
    return path


def _viewer(study: Study, finished: Mapping[int, Run], time_form: TimeForm) -> Section:
    ranked = sorted(
        finished, key=lambda seed: (len(finished[seed].score.losses), finished[seed].score.mean_delay_s)
    )
    intro, kinds = "What was flown, disturbances included.", {ranked[0]: "The run"}
    if len(ranked) > 1:
        intro += " Runs are ranked by their losses of separation, then by delay."
        kinds = {ranked[(len(ranked) - 1) // 2]: "Median run", ranked[-1]: "Worst run"}
    runs = {f"{kind} (seed {seed})": finished[seed] for seed, kind in kinds.items()}
    scene = Scene(
        label=study.experiment.problem.airspace.name,
        problem=study.experiment.problem,
        plans={name: run.flown for name, run in runs.items()},
        losses={name: run.score.losses for name, run in runs.items()},
        clock_at_zero_s=clock_at_zero_s(time_form),
    )
    return Section(title="Replay", intro=intro, scenes=[scene_data(scene)])


def _broken(study: Study) -> Iterator[Section]:
    if broken := study.events()["broken"]:
        counts = ", ".join(f"{rule} {n:,}" for rule, n in study.summary()["broken_by_rule"].items())
        worst = sorted(broken, key=lambda each: -(each["shortfall_s"] or 0.0))[:_MOST_LISTED]
        rows = [[each["message"], each["rule"], str(each["seed"])] for each in worst]
        yield Section(
            title="Other rules broken",
            findings=[f"Times that a rule was not kept in flight: {counts}."],
            tables=[Table("The largest", ["What happened", "Rule", "Seed"], rows)],
        )


def _against_fcfs(study: Study, finished: Mapping[int, Run]) -> Iterator[Section]:
    control = study.experiment.control
    if control.method == "fair-fcfs":
        return
    baseline = replace(study.experiment, control=replace(control, method="fair-fcfs", solver=None))
    seeds = tracked(list(finished)[:_MOST_COMPARED], "Flying first come, first served")
    flown = ((finished[seed], baseline.fly(seed)) for seed in seeds)
    pairs = [(run, other) for run, other in flown if other.failure is None]
    if not pairs:
        yield Section(title=FCFS, findings=["It had no plan to the end, so it is not compared."])
        return
    sides = [replace(study, runs=runs) for runs in zip(*pairs, strict=True)]
    ours, theirs = (side.summary() for side in sides)
    rows = [
        [label, number(ours[name], unit, 1), number(theirs[name], unit, 1)]
        for name, (label, unit) in means_of(baseline.problem).items()
    ]
    broken = (sum(each["broken_by_rule"].values()) / len(pairs) for each in (ours, theirs))
    rows.append(["Other rules broken per run", *(number(mean, digits=1) for mean in broken)])
    yield Section(
        title=FCFS,
        intro=f"The same controller with fair-fcfs as its method, in {count(len(pairs), 'run')} with the "
        "same runways, rules and disturbances.",
        findings=[
            f"Method {control.method} delays a flight by {number(ours['mean_delay_s'], 's', 1)} on average, "
            f"against {number(theirs['mean_delay_s'], 's', 1)} for first come, first served."
        ],
        tables=[Table("Side by side", ["Score", control.method, FCFS], rows)],
    )


def _one_run(study: Study) -> Section:
    summary, means = study.summary(), means_of(study.experiment.problem)
    losses = summary["separation_losses"]
    rows = [
        [label.removesuffix(" per run"), number(summary[name], unit, 1 if unit else 0)]
        for name, (label, unit) in means.items()
    ]
    return Section(
        title="Scores",
        findings=[
            f"The controller had a plan at every step, and {separation(losses)}{_at_worst(summary)}.",
            _delay_finding(summary),
        ],
        figures=[Figure(rows[0][1], rows[0][0]), Figure(number(losses), "Losses of separation")],
        tables=[Table("What was flown", ["Score", "Value"], rows), _relaxation_table(summary)],
        charts=_loss_charts(summary),
    )


def _monte_carlo(study: Study, finished: Mapping[int, Run]) -> Section:
    summary, means = study.summary(), means_of(study.experiment.problem)
    runs, failed = summary["runs"], summary["runs_without_plan"]
    planned = f"{runs - failed:,} of {count(runs, 'run')} had a plan at every step."
    figures = [Figure(number(failed), "Runs without a plan", f"of {runs:,}")]
    if not finished:
        return Section(title="Monte Carlo", findings=[planned], figures=figures)
    rows = [
        [label, number(summary[name], unit, 1), _interval(summary, name) or MISSING]
        for name, (label, unit) in means.items()
    ]
    headlines = (
        "objective" if "objective" in means else "mean_delay_s",
        "losses_per_run",
        "instruction_changes",
    )
    return Section(
        title="Monte Carlo",
        intro="The same flights under different disturbances. The scores cover the runs that had a plan to "
        "the end.",
        findings=[
            planned,
            _delay_finding(summary),
            f"Separation was lost {number(summary['losses_per_run'], digits=1)} times a run"
            f"{_at_worst(summary)}.",
        ],
        figures=[*figures, *(_figure(summary, name, *means[name]) for name in headlines)],
        tables=[Table("Scores", ["Score", "Mean", "95% interval"], rows), _relaxation_table(summary)],
        charts=[*_spread_charts(list(finished.values())), *_loss_charts(summary)],
    )


def _delay_finding(summary: Mapping[str, Any]) -> str:
    return f"A flight was delayed by {number(summary['mean_delay_s'], 's', 1)} on average."


def _at_worst(summary: Mapping[str, Any]) -> str:
    return f", at worst by {number(summary['worst_loss_s'], 's', 1)}" if summary["separation_losses"] else ""


def _relaxation_table(summary: Mapping[str, Any]) -> Table:
    rows = [
        [CONCESSIONS[Concession(kind)].capitalize(), number(steps)]
        for kind, steps in summary["steps_relaxed"].items()
    ]
    return Table("Rules that had to give", ["Relaxation", f"Plans, of {summary['steps']:,}"], rows)


def _figure(summary: Mapping[str, Any], name: str, label: str, unit: str) -> Figure:
    interval = _interval(summary, name)
    return Figure(number(summary[name], unit, 1), label, interval and f"95% interval: {interval}")


def _interval(summary: Mapping[str, Any], name: str) -> str:
    return " to ".join(number(end, digits=1) for end in summary["confidence"][name] or ())


def _spread_charts(runs: Sequence[Run]) -> list[Chart]:
    if len(runs) < 2:
        return []
    delays, losses = zip(*((run.score.mean_delay_s, len(run.score.losses)) for run in runs), strict=True)
    return [
        Chart(
            "Delay over the runs",
            "Each run's mean delay per flight.",
            histograms({"Runs": delays}, [BLUE], tail_pct=0),
            axes("Delay (s)", "Runs (%)"),
        ),
        Chart(
            "Losses against delay",
            "A dot for each run.",
            [line("Run", delays, losses, BLUE, mode="markers")],
            axes("Delay (s)", "Losses of separation") | {"hovermode": "closest"},
        ),
    ]


def _loss_charts(summary: Mapping[str, Any]) -> list[Chart]:
    if not summary["separation_losses"]:
        return []
    return [
        Chart(
            f"Losses of separation by {by}",
            "Pairs of flights at a fix" + (", summed over the runs." if summary["runs"] > 1 else "."),
            [bars("Losses", counts, counts.values(), ORANGE)],
            axes("", "Losses", x={"type": "category"}),
        )
        for by, counts in (("fix", summary["losses_by_fix"]), ("size", summary["losses_by_size"]))
    ]
