"""The whole chain from an empty workspace: `tmaflow demo`, and `tmaflow run` at San Francisco.

Usage: python benchmarks/chain.py [--only demo|ksfo]. San Francisco needs TMAFLOW_TEST_DATA.
"""

import argparse
import json
import os
import resource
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
from markdown_tables import header, met, row

STAGE_MESSAGES = ("Ingesting", "Training", "Scheduling", "Calibrating")
STAGES = ("Start-up, s", "Ingest", "Train", "Schedule", "Calibrate, report")


@dataclass
class Measured:
    stage_s: list[float]
    cpu_s: float
    peak_gb: float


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
        if not Path(json.load(stdout)["report"]).is_file():
            sys.exit(f"tmaflow {arguments[0]} wrote no report.")
    stage_s = [end - begin for begin, end in pairwise(marks)]
    return Measured(stage_s, children_cpu_s() - cpu_before, max(samples) / 1e9)


def print_row(name: str, measured: Measured, most_s: float, most_gb: float | None = None) -> None:
    total_s = sum(measured.stage_s)
    holds = total_s < most_s and (most_gb is None or measured.peak_gb < most_gb)
    target = f"{most_s:g} s" + (f", {most_gb:g} GB" if most_gb else "")
    row(
        name,
        *(f"{seconds:.1f}" for seconds in measured.stage_s),
        f"**{total_s:.1f}**",
        f"{measured.cpu_s:.0f}",
        f"{measured.peak_gb:.2f}",
        f"{target}: {met(holds)}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["demo", "ksfo"])
    only, data = parser.parse_args().only, os.environ.get("TMAFLOW_TEST_DATA")
    if only != "demo" and not data:
        sys.exit("Set TMAFLOW_TEST_DATA, or give --only demo.")
    header("Command", *STAGES, "Total", "CPU, s", "GB", "Target")
    with tempfile.TemporaryDirectory() as folder:
        if only != "ksfo":
            print_row("`demo`, first after an install", measure(["demo"], Path(folder)), 60)
            print_row("`demo`, later", measure(["demo"], Path(folder)), 60)
        if only != "demo":
            tracks = sorted(Path(data, "tracks").glob("*.parquet"))
            run = ["run", *tracks, "--metar", Path(data, "weather", "ksfo-2019-h2.csv"), "--airport", "KSFO"]
            print_row("`run`, San Francisco", measure(run, Path(folder)), 600, 4)


if __name__ == "__main__":
    main()
