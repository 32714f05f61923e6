"""The whole chain from an empty workspace: `tmaflow demo`, and `tmaflow run` at San Francisco.

Usage: python benchmarks/chain.py [--only demo|draws|ksfo]. San Francisco needs TMAFLOW_TEST_DATA.
The part `draws` flies the demo's what-if under other seeds, and times nothing.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import psutil
from markdown_tables import header, row, table

STAGE_MESSAGES = ("Ingesting", "Training", "Scheduling", "Calibrating")
STAGES = ("Start-up, s", "Ingest", "Train", "Schedule", "Calibrate, study, report")
DRAWS = 20


@dataclass
class Measured:
    stage_s: list[float]
    cpu_s: float
    peak_gb: float
    result: dict


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def sample_memory(process: subprocess.Popen, samples: list[int]) -> None:
    """Of the command and its Prefect server together."""
    parent = psutil.Process(process.pid)
    while process.returncode is None:
        with suppress(psutil.Error):
            samples.append(sum(one.memory_info().rss for one in [parent, *parent.children(recursive=True)]))
        time.sleep(0.1)


def measure(arguments: list, scratch: Path) -> Measured:
    """Compiled code is cached in `scratch`, so the first command pays for it as after an install."""
    environment = {
        name: text for name, text in os.environ.items() if not name.startswith(("PREFECT", "MLFLOW"))
    }
    environment["NUMBA_CACHE_DIR"] = str(scratch / "numba")
    workspace = tempfile.mkdtemp(dir=scratch)
    command = [sys.executable, "-m", "tmaflow", *arguments, "--workspace", workspace, "--json"]
    cpu_before, marks, samples, messages = children_cpu_s(), [time.perf_counter()], [], []
    with tempfile.TemporaryFile() as stdout:
        process = subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=environment)
        threading.Thread(target=sample_memory, args=(process, samples), daemon=True).start()
        for line in process.stderr:
            messages.append(line)
            if line.startswith(STAGE_MESSAGES):
                marks.append(time.perf_counter())
        if process.wait():
            sys.exit(f"tmaflow {arguments[0]} failed:\n{''.join(messages)}")
        marks.append(time.perf_counter())
        stdout.seek(0)
        result = json.load(stdout)
        if not Path(result["report"]).is_file():
            sys.exit(f"tmaflow {arguments[0]} wrote no report.")
    stage_s = [end - begin for begin, end in pairwise(marks)]
    return Measured(stage_s, children_cpu_s() - cpu_before, max(samples) / 1e9, result)


def print_times(commands: dict[str, Measured]) -> None:
    header("Command", *STAGES, "Total", "CPU, s", "GB")
    for name, one in commands.items():
        stages = (f"{seconds:.1f}" for seconds in one.stage_s)
        row(name, *stages, f"**{sum(one.stage_s):.1f}**", f"{one.cpu_s:.0f}", f"{one.peak_gb:.2f}")


def demo(scratch: Path) -> None:
    first, later = measure(["demo"], scratch), measure(["demo"], scratch)
    print_times({"`demo`, first after an install": first, "`demo`, later": later})
    keys = ("flights", "mean_holding_s", "fuel_kg", "worst_delay_s")
    rows, again = (
        [[one["name"], *(f"{one[key]:,.0f}" for key in keys)] for one in run.result["scenarios"]]
        for run in (first, later)
    )
    table(["Scenario", "Flights", "Holding, s", "Fuel, kg", "Worst delay, s"], rows)
    if rows != again:
        sys.exit(f"The second demo gave other figures: {again}")


def draws(scratch: Path) -> None:
    """How much of the demo's result is owed to its seed, and how much to its assumed wake mix."""
    import tmaflow
    from tmaflow.cli.commands.demo import WHAT_IF
    from tmaflow.evaluation.scenarios.scenario import read_scenarios
    from tmaflow.pipelines.samples import paris_sample

    tmaflow.ingest([paris_sample()], airport="LFPG", ring_nm=40, workspace=scratch)
    tmaflow.calibrate("LFPG", workspace=scratch, track=False)
    mixed = read_scenarios(WHAT_IF)
    alike = [one.model_copy(update={"wake_mix": None}) for one in mixed]
    header("Aircraft", "The demo's seed", f"Median of {DRAWS} seeds", "Least", "Most")
    for name, scenarios in {"Heathrow's mix": mixed, "All medium": alike}.items():
        cuts = []
        for seed in range(DRAWS):
            study = tmaflow.study_scenarios("LFPG", scenarios, workspace=scratch, seed=seed, track=False)
            _, first_come, optimised = study.to_frame()["mean_holding_s"]
            cuts.append(1 - optimised / first_come)
        row(name, *(f"{cut:z.1%}" for cut in (cuts[0], statistics.median(cuts), min(cuts), max(cuts))))


def ksfo(scratch: Path) -> None:
    if not (data := os.environ.get("TMAFLOW_TEST_DATA")):
        sys.exit("San Francisco needs TMAFLOW_TEST_DATA. See docs/test-data.md.")
    tracks = sorted(Path(data, "tracks").glob("*.parquet"))
    run = ["run", *tracks, "--metar", Path(data, "weather", "ksfo-2019-h2.csv"), "--airport", "KSFO"]
    print_times({"`run`, San Francisco": measure(run, scratch)})


def main() -> None:
    parts = {part.__name__: part for part in (demo, draws, ksfo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        for name in [only] if only else parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
