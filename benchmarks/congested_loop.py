"""The closed loop under load: a real Heathrow day, a long list, and noise at a runway's capacity.

    python benchmarks/congested_loop.py [--only PART...] [--runs N] [--plot FILE]

It needs TMAFLOW_TEST_DATA. The long list and San Francisco's are synthetic.
"""

import argparse
import os
import statistics
import time
from dataclasses import replace
from pathlib import Path

from markdown_tables import header, row

from tmaflow import Control, Flight, Problem, Run, load_airspace, read_flights, simulate, solve

PARTS = ("day", "cap", "long", "curve")
HEATHROW = ("one-runway", "learned")
CAP_S = 600
PRICES_S = {True: (120, 500, 1000), False: (500,)}
MODELS = {False: "durations", True: "target times"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, default=3, help="for each point of the curve")
    parser.add_argument("--plot", type=Path, help="where to draw the curve, as SVG or PNG")
    options = parser.parse_args()
    data = Path(os.environ["TMAFLOW_TEST_DATA"])
    days = {
        name: read_flights(data / "heathrow/day-2019-05-29.csv", data / f"heathrow/{name}.toml").problem
        for name in HEATHROW
    }
    loaded = read_flights(data / "loads/ksfo-west_n120_heavy35_load100.csv", "ksfo-west").problem
    began = time.perf_counter()
    solve(days["one-runway"].with_flights(days["one-runway"].flights[:20]), prove=False)
    print(f"Loading the compiled search took {time.perf_counter() - began:.2f} s.")
    parts = {
        "day": lambda: day(days),
        "cap": lambda: cap(days["one-runway"]),
        "long": long_list,
        "curve": lambda: curve(loaded, options.runs, options.plot),
    }
    for name in options.only:
        parts[name]()


def day(days: dict[str, Problem]) -> None:
    header("Airspace", "Flights", "Plans", "Mean delay (s)", "Of it before entry (s)", "Losses", "Seconds")
    runs = {name: simulate(problem) for name, problem in days.items()}
    for name, run in runs.items():
        score, flights = run.score, len(run.flown.visits)
        delays = (f"{score.mean_delay_s:.1f}", f"{score.entry_delay_s / flights:.1f}")
        row(f"`{name}.toml`", flights, len(run.steps), *delays, len(score.losses), f"{run.seconds:.2f}")


def cap(free: Problem) -> None:
    header("Mean delay (s)", "Longest (s)", f"Over {CAP_S} s", "In the score", "In a plan")
    problem = replace(free, rules=replace(free.rules, delay_cap_s=CAP_S))
    run = simulate(problem)
    delays = {
        f.name: run.flown.visits[f.name][-1].arrival - problem.earliest_landing(f) for f in free.flights
    }
    over = {flight for flight, delay_s in delays.items() if delay_s > CAP_S + 0.01}
    scored = {each.flights[0] for each in run.score.broken if each.rule == "delay-cap"}
    planned = {each.flights[0] for s in run.steps for each in s.relaxations if each.rule == "delay-cap"}
    figures = (f"{run.score.mean_delay_s:.1f}", f"{max(delays.values()):.0f}")
    row(*figures, len(over), len(over & scored), len(over & planned))


def long_list() -> None:
    airspace = load_airspace("wsss-20")
    header("Flights", "Seconds", "ms a flight", "Losses")
    for count in (1000, 10_000):
        run = simulate(
            Problem([Flight(f"F{n}", airspace.entries[0], 100 * n) for n in range(count)], airspace)
        )
        row(f"{count:,}", f"{run.seconds:.1f}", f"{1000 * run.seconds / count:.2f}", len(run.score.losses))


def curve(problem: Problem, runs: int, plot: Path | None) -> None:
    """Each price is compared with the plain controller for the same aircraft, on the same seeds."""
    print(f"\nWithout noise the mean delay is {simulate(problem).score.mean_delay_s:.0f} s.")
    header("Aircraft fly", "Price of a loss (s)", "Losses per run", "Removed", "Mean delay (s)", "Times")
    curves = {}
    for target_times, prices_s in PRICES_S.items():
        points = curves[MODELS[target_times]] = {}
        for price_s in (None, *prices_s):
            control = Control(target_times=target_times, robust=bool(price_s), loss_price_s=price_s or 1)
            flown = [simulate(problem, control, noise=0.1, seed=seed) for seed in range(runs)]
            delay_s, losses = points[price_s] = means(flown)
            times, removed = delay_s / points[None][0], 1 - losses / points[None][1]
            figures = (f"{losses:.1f}", f"{removed:.1%}", f"{delay_s:.0f}", f"{times:.2f}")
            row(MODELS[target_times], price_s or "not robust", *figures)
    if plot:
        draw(curves, plot)


def means(runs: list[Run]) -> tuple[float, float]:
    scores = [run.score for run in runs]
    return statistics.fmean(s.mean_delay_s for s in scores), statistics.fmean(len(s.losses) for s in scores)


def draw(curves: dict, path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for model, points in curves.items():
        axes.plot(*zip(*points.values(), strict=True), "o-", label=f"aircraft fly {model}")
        for price_s, point in points.items():
            text = f"{price_s} s" if price_s else "not robust"
            axes.annotate(text, point, (4, 4), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Mean delay (s)", ylabel="Losses of separation per run", xlim=0, ylim=0)
    axes.legend()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tmaflow"}):
        figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    main()
