"""The live arrival manager: its latency under load, its memory over a day, and how steady its order is."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest.mock import patch

import httpx
import numpy as np
import polars as pl
import psutil
from markdown_tables import header, row

import tmaflow
from tmaflow.live import planning
from tmaflow.live.feeds import Replay
from tmaflow.live.server import load_models, managing
from tmaflow.live.stability import moved_between
from tmaflow.optimization.solvers.dispatch import SEQUENCING
from tmaflow.pipelines.synthetic import synthetic_traffic
from tmaflow.workspace import Workspace

AIRPORT = "KSFO"
APART_S = 14.0  # at the ring, which keeps 150 or more within 200 NM
WARM_UP_POLLS, WARM_UP_STEP_S, POLLS = 15, 60, 100


def dense_traffic() -> pl.DataFrame:
    """Synthetic flights with a fix every second, at four times what the runways can take."""
    traffic = synthetic_traffic(AIRPORT, days=1, arrivals_per_day=300, interval_s=1)
    crossing = pl.col("boundary_time").dt.epoch("s")
    shifts = traffic.truth.select(
        "flight_id", shift=crossing.median().cast(pl.Int64) + (pl.int_range(pl.len()) * APART_S) - crossing
    )
    moved = pl.col("timestamp") + pl.duration(seconds=pl.col("shift").cast(pl.Int64))
    return traffic.tracks.join(shifts, on="flight_id").with_columns(moved).drop("shift")


@contextmanager
def receiver(tracks: pl.DataFrame, sent: dict[int, float]) -> Iterator[str]:
    """A stand-in on loopback. Each poll gets the next second, and `sent` notes when."""
    names = {"hex": "icao24", "flight": "callsign", "t": "typecode", "lat": "latitude", "lon": "longitude"}
    names |= {"gs": "groundspeed", "track": "track", "baro_rate": "vertical_rate", "alt_baro": "altitude"}
    rows = tracks.select(**names, now=pl.col("timestamp").dt.epoch("s"))
    first = int(rows["now"].to_numpy().min()) + 2700
    times = [
        *range(first - WARM_UP_POLLS * WARM_UP_STEP_S, first, WARM_UP_STEP_S),
        *range(first, first + POLLS),
    ]
    replies = [
        (now, json.dumps({"now": now, "aircraft": rows.filter(now=now).to_dicts()}).encode()) for now in times
    ]

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            now, body = replies[min(len(sent), len(replies) - 1)]
            sent.setdefault(now, time.monotonic())
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/aircraft.json"
        server.shutdown()


def edit_for(kind: str, plan: dict[str, Any]) -> dict[str, Any]:
    flights, now = plan["flights"], plan["time"]
    flight, other = flights[len(flights) // 2], flights[len(flights) // 4]
    during = {"runway": flight["runway"], "start": now + 1200}
    return {"kind": kind} | {
        "close": during | {"end": now + 2400},
        "rate": during | {"end": now + 4800, "rate_per_hour": 20},
        "block": during | {"end": now + 1320},
        "move": {"flight": flight["flight"], "ahead_of": other["flight"]},
        "pin": {"flight": flight["flight"], "time": flight["landing_time"] + 600},
        "priority": {"flight": flight["flight"]},
    }[kind]


def latency(workspace: Workspace) -> None:
    sent: dict[int, float] = {}
    plans_s, previews_s, sizes, latest, done = [], [], [], dict[str, Any](), threading.Event()

    def preview(client: httpx.Client) -> None:
        for kind in cycle(("close", "rate", "block", "move", "pin", "priority")):
            if done.wait(1.7):
                return
            if latest:
                began, answer = time.monotonic(), client.post("/api/previews", json=edit_for(kind, latest))
                if "moved" in answer.json():
                    previews_s.append(time.monotonic() - began)

    with receiver(dense_traffic(), sent) as address, tempfile.TemporaryDirectory() as scratch:
        # The synthetic replies must not reach the real store.
        for name in ("mlruns", "calibration"):
            shutil.copytree(workspace.root / name, Path(scratch, name))
        command = ["live", "--airport", AIRPORT, "--receiver", address, "--interval", "1", "--port", "0"]
        with subprocess.Popen(
            [sys.executable, "-m", "tmaflow", *command, "--workspace", scratch, "--json"],
            stdout=subprocess.PIPE,
        ) as server:
            try:
                up = json.loads(server.stdout.readline())  # type: ignore[union-attr]
                headers = {"Authorization": f"Bearer {up['token']}"}
                client = httpx.Client(base_url=up["url"], headers=headers, timeout=60, trust_env=False)
                threading.Thread(target=preview, args=(client,), daemon=True).start()
                with client.stream("GET", "/api/events") as events:
                    for line in filter(lambda line: line.startswith("data:"), events.iter_lines()):
                        came, plan = time.monotonic(), json.loads(line[5:])
                        if plan["time"] in list(sent)[WARM_UP_POLLS:] and plan["time"] != latest.get("time"):
                            plans_s.append(came - sent[plan["time"]])
                            sizes.append(len(plan["flights"]))
                            latest.update(plan)
                        if len(sent) == WARM_UP_POLLS + POLLS:
                            break
            finally:
                done.set()
                server.kill()
    print(f"\n{min(sizes)} to {max(sizes)} flights in the plan.")
    header("From, to", "Count", "Median (s)", "95th percentile (s)", "Longest (s)")
    for name, seconds in (("a poll, its plan", plans_s), ("an edit, its preview", previews_s)):
        row(name, len(seconds), *(f"{value:.2f}" for value in np.percentile(seconds, [50, 95, 100])))


def busiest(tracks: pl.DataFrame, span: str, before: timedelta, after: timedelta) -> pl.DataFrame:
    ends = tracks.group_by("flight_id").agg(pl.max("timestamp").dt.truncate(span))
    start = ends["timestamp"].mode().sort()[0]
    return tracks.filter(pl.col("timestamp").is_between(start - before, start + after))


def play(workspace: Workspace, tracks: pl.DataFrame, step_s: float, name: str) -> list[float]:
    """Prints a row of order changes, and gives the megabytes in use after each hour."""
    source, (eta, runways) = Replay(tracks, AIRPORT), load_models(AIRPORT, workspace)
    changes, flights, to_lose_s, megabytes = Counter[str](), set[str](), [], []
    with (
        tempfile.TemporaryDirectory() as logs,
        managing(source, eta, runways, Workspace(Path(logs))) as manager,
    ):
        for step, update in enumerate(source.in_steps(step_s), 1):
            before, states = manager.plan, {one.flight: one.state for one in manager.view().flights}
            manager.take(update)
            assert manager.plan is not None
            changes.update(
                states[one] for one in moved_between(before.order if before else [], manager.plan.order)
            )
            flights |= manager.plan.slots.keys()
            to_lose_s += [one.time_to_lose_s for one in manager.view().flights if step % 10 == 0]
            if update.time - source.first >= 3600 * (len(megabytes) + 1):
                megabytes.append(psutil.Process().memory_info().rss / 1e6)
    each = [changes.total(), *(changes[state] for state in ("unstable", "stable", "frozen"))]
    row(name, len(flights), *(f"{count / len(flights):.2f}" for count in each), f"{np.mean(to_lose_s):.0f}")
    return megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("latency", "day", "rush"))
    parser.add_argument("--workspace", help="One that this script has trained before, or to keep.")
    arguments = parser.parse_args()
    tracks = Path(os.environ["TMAFLOW_TEST_DATA"], "tracks")
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace.locate(arguments.workspace or scratch)
        if not workspace.mlruns.exists():
            tmaflow.ingest([tracks / "ksfo-2019-07.parquet"], airport=AIRPORT, workspace=workspace)
            tmaflow.train(AIRPORT, workspace=workspace)
        load_models(AIRPORT, workspace)
        SEQUENCING.load()
        if arguments.only in (None, "latency"):
            latency(workspace)
        if arguments.only == "latency":
            return
        december, hour = pl.read_parquet(tracks / "ksfo-2019-12.parquet"), timedelta(hours=1)
        header(
            "Traffic", "Flights", "Changes a flight", "Unstable", "Stable", "Frozen", "Mean time to lose (s)"
        )
        if arguments.only in (None, "rush"):
            rush = busiest(december, "1h", hour / 4, 3 * hour / 4)
            play(workspace, rush, 5, "The rush, a plan every 5 s")
            with patch.object(planning, "sifted", lambda kept, best, trial: list(best)):
                play(workspace, rush, 5, "The same, taking the optimiser's every change")
        if arguments.only in (None, "day"):
            megabytes = play(
                workspace, busiest(december, "1d", 0 * hour, 24 * hour), 30, "The day, at full speed"
            )
            print("\nMegabytes after each hour:", *(f"{size:.0f}" for size in megabytes))


if __name__ == "__main__":
    main()
