"""The closed loop on a busy hour at Changi.

    python benchmarks/closed_loop.py [--only PART...] [--runs N] [--plot FILE]

It needs TMAFLOW_TEST_DATA. The busy hour there is synthetic, and so are the further hours made here.
"""

import argparse
import os
import random
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from markdown_tables import header, row
from synthetic_lists import synthetic_flights

from tmaflow import Control, Problem, Run, read_flights, simulate, solve
from tmaflow.optimization.closed_loop.study import Experiment, run_study

PARTS = ("rolling", "noise", "strict", "causes", "robust", "hours")
NOISES = (0.05, 0.1, 0.15, 0.2)
PAPER = {"auto": (7, 20, 43, 55), "dijkstra": (54, 91, 93, 99)}
PAPERS_TERMS = Control(strict=True, look_ahead_s=800, control_horizon_s=600)
PRICES_S = (60, 120, 250, 1000, 4000)
# Seed, flights, and the least time between two flights at one entry.
HOURS = ((1, 36, 60), (2, 36, 60), (3, 36, 30), (4, 40, 60), (5, 40, 30), (6, 48, 30))
COMPARISON = ("Losses per run", "Removed", "Added delay (s)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--runs",
        type=int,
        default=100,
        help="per row; half for causes, a fifth for prices, a tenth for hours",
    )
    parser.add_argument("--plot", type=Path, help="where to draw the trade-off, as SVG or PNG")
    options = parser.parse_args()
    problem = read_flights(Path(os.environ["TMAFLOW_TEST_DATA"], "changi/busy-hour.csv"), "wsss-20").problem
    parts = {
        "rolling": lambda: rolling(problem),
        "noise": lambda: under_noise(problem, options.runs),
        "strict": lambda: strict(problem, options.runs),
        "causes": lambda: causes(problem, max(options.runs // 2, 2)),
        "robust": lambda: trade_off(problem, options.runs, options.plot),
        "hours": lambda: other_hours(max(options.runs // 10, 2)),
    }
    for name in options.only:
        began, used_s = time.perf_counter(), sum(os.times()[:4])
        parts[name]()
        wall_s, cpu_s = time.perf_counter() - began, sum(os.times()[:4]) - used_s
        print(f"({name}: {wall_s:.1f} s, {cpu_s:.1f} CPU-s)\n", flush=True)


def rolling(problem: Problem) -> None:
    best, run = solve(problem), simulate(problem)
    score = run.score
    optimum_s = score.mean_delay_s - (score.mean_landing_s - best.schedule.mean_landing_s)
    header("Mean delay (s)", f"Of one plan for the hour, {best.status} (s)", "Losses", "Plans")
    row(f"{score.mean_delay_s:.2f}", f"{optimum_s:.2f}", len(score.losses), len(run.steps))


def under_noise(problem: Problem, runs: int) -> None:
    header(
        "Noise", f"Runs of {runs} that plan a loss", "Mean delay (s)", "Losses per run", "Overtakes per run",
        "Instructions changed", "Plans with entry delay / longer hold / loss",
    )  # fmt: skip
    for noise in NOISES:
        study = run_study(Experiment(problem, Control(), noise, runs))
        result, kinds = study.summary(), ("entry_delay", "longer_hold", "separation")
        row(
            noise,
            sum(map(plans_a_loss, study.runs)),
            *(around(result, name) for name in ("mean_delay_s", "losses_per_run", "overtakes_per_run")),
            f"{result['instruction_changes']:.0f}",
            " / ".join(f"{result['steps_relaxed'][kind] / result['steps']:.1%}" for kind in kinds),
        )


def plans_a_loss(run: Run) -> bool:
    return any(each.kind == "separation" for step in run.steps for each in step.relaxations)


def strict(problem: Problem, runs: int) -> None:
    header(f"Runs of {runs} without a plan", *(f"Noise {noise}" for noise in NOISES))
    for method, published in PAPER.items():
        control = replace(PAPERS_TERMS, method=method)
        results = (run_study(Experiment(problem, control, noise, runs)).summary() for noise in NOISES)
        cells = (f"{r['runs_without_plan']} ({r['runs_proved_infeasible']} proved)" for r in results)
        row(f"`{method}`", *cells)
        row(f"The paper's {'MILP' if method == 'auto' else 'Dijkstra'}, of 100, on its own hour", *published)


def causes(problem: Problem, runs: int) -> None:
    """Where strict runs get stuck, with the paper's horizons; and what slack on the final legs changes."""
    airspace = problem.airspace
    legs = (replace(leg, slack_s=30) if leg.end in airspace.runway_names else leg for leg in airspace.legs)
    networks = {
        "no slack": problem,
        "30 s of slack": Problem(problem.flights, replace(airspace, legs=tuple(legs))),
    }
    header(
        "Final legs",
        "Method",
        "Noise",
        f"Of {runs}, no plan",
        "Clash at a runway",
        "Elsewhere",
        "Plan missed",
    )
    for (finals, case), method, noise in product(networks.items(), PAPER, (NOISES[0], NOISES[-1])):
        flown = run_all(Experiment(case, replace(PAPERS_TERMS, method=method), noise, runs))
        results = [solve(run.unsolved, time_limit_s=10) for run in flown if run.unsolved]
        at_runway = [result.conflict.fix in airspace.runway_names for result in results if result.conflict]
        missed = sum(result.schedule is not None for result in results)
        row(finals, f"`{method}`", noise, len(results), sum(at_runway), at_runway.count(False), missed)


def trade_off(problem: Problem, runs: int, plot: Path | None) -> None:
    """Each price is compared with the plain controller on the same seeds."""
    plain = run_all(Experiment(problem, Control(), 0.1, runs))
    header(
        "Price of a loss (s)", "Runs", "Runs that plan a loss", *COMPARISON, "Entry delay per run (s)",
        "Instructions changed", "Swaps",
    )  # fmt: skip
    points = {}
    for price_s in (None, *sorted({*PRICES_S, Control.loss_price_s})):
        count = runs if price_s in (None, Control.loss_price_s) else max(runs // 5, 2)
        flown = plain
        if price_s:
            flown = run_all(Experiment(problem, Control(robust=True, loss_price_s=price_s), 0.1, count))
        points[price_s] = removed, added_s = compared(plain[:count], flown)
        names = ("entry_delay_s", "instruction_changes", "sequence_changes")
        means = (f"{statistics.fmean(getattr(run.score, name) for run in flown):.1f}" for name in names)
        label = f"{price_s:g}" if price_s else "not robust"
        figures = (f"{losses_per_run(flown):.2f}", f"{removed:.1%}", f"{added_s:.1f}", *means)
        row(label, count, sum(map(plans_a_loss, flown)), *figures)
    if plot:
        draw(points, plot)


def other_hours(runs: int) -> None:
    header("Synthetic hour", "Flights", "Entry spacing (s)", "Losses, not robust", *COMPARISON)
    for seed, count, spacing_s in HOURS:
        hour = synthetic_flights(random.Random(seed), count, 3599, spacing_s, first_number=0)
        plain, robust = (run_all(Experiment(hour, Control(robust=on), 0.1, runs)) for on in (False, True))
        removed, added_s = compared(plain, robust)
        losses = (f"{losses_per_run(flown):.2f}" for flown in (plain, robust))
        row(seed, count, spacing_s, *losses, f"{removed:.1%}", f"{added_s:.1f}")


def run_all(experiment: Experiment) -> tuple[Run, ...]:
    return run_study(experiment).runs


def losses_per_run(runs: Sequence[Run]) -> float:
    return statistics.fmean(len(run.score.losses) for run in runs)


def compared(plain: Sequence[Run], robust: Sequence[Run]) -> tuple[float, float]:
    """The share of losses removed, and the mean landing time added."""
    added = (b.score.mean_landing_s - a.score.mean_landing_s for a, b in zip(plain, robust, strict=True))
    return 1 - losses_per_run(robust) / losses_per_run(plain), statistics.fmean(added)


def draw(points: dict, path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    removed, added_s = zip(*points.values(), strict=True)
    axes.plot(added_s, [100 * share for share in removed], "o-", label="by the price of a loss")
    for price_s, (share, seconds) in points.items():
        text = f"{price_s:g} s" if price_s else "not robust"
        axes.annotate(text, (seconds, 100 * share), (5, -11), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Added mean landing time (s)", ylabel="Losses of separation removed (%)", ylim=(-8, 102))
    axes.legend(loc="lower right")
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tmaflow"}):
        figure.savefig(path, metadata={"Date": None})


def around(result: dict, name: str) -> str:
    return f"{result[name]:.1f} ± {result['confidence'][name][1] - result[name]:.1f}"


if __name__ == "__main__":
    main()
