import json
import random
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice

import httpx
import polars as pl
import pytest

from tests.live.flying import NOON, Script, assert_separated
from tmaflow.live import manager as manager_module
from tmaflow.live.feeds import Replay, Update, polled
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.store.reading import Store


@pytest.fixture(scope="module")
def updates(rush):
    return list(islice(Replay(rush, "KSFO", start=NOON).in_steps(20), 8))


def shifted(update, seconds):
    reports = update.reports.with_columns(pl.col("timestamp") + pl.duration(seconds=seconds))
    return Update(reports, update.time + seconds)


def snapshot(rush, now):
    recent = rush.filter(pl.col("timestamp").dt.epoch("s").is_between(now - 9, now))
    names = {
        "hex": "icao24",
        "flight": "callsign",
        "lat": "latitude",
        "lon": "longitude",
        "gs": "groundspeed",
    }
    seen = now - pl.col("timestamp").dt.epoch("s")
    return {
        "now": now,
        "aircraft": recent.select("track", **names, alt_baro="altitude", seen_pos=seen).to_dicts(),
    }


def test_a_feed_that_stops_or_repeats_turns_stale_and_recovers(manage, updates, monkeypatch):
    wall = [1000.0]
    monkeypatch.setattr(manager_module, "monotonic", lambda: wall[0])
    manager = manage()
    assert manager.view().feed.state == "waiting"
    manager.take(updates[0])
    first = manager.view()
    wall[0] += 30
    assert (first.feed.state, manager.view().feed.state) == ("live", "stale")
    manager.take(updates[0])
    assert (manager.view().feed.message, manager.view().flights) == (
        "The feed repeats itself.",
        first.flights,
    )
    manager.take(replace(updates[0], time=NOON + 10))
    assert manager.view().feed.state == "stale"
    manager.take(updates[1])
    assert manager.view().feed.state == "live"


@pytest.mark.parametrize("jump_s", [-86_400, -400, 86_400])
def test_one_wild_time_is_passed_over_and_a_lasting_jump_is_followed(manage, updates, runways, jump_s):
    manager = manage()
    for update in (updates[0], shifted(updates[1], jump_s), updates[2]):
        manager.take(update)
        assert manager.view().time in (NOON, NOON + 40)
    for update in updates[3:]:
        manager.take(shifted(update, jump_s))
    view = manager.view()
    assert (view.time, view.feed.state) == (updates[-1].time + jump_s, "live")
    assert len(view.flights) > 15
    assert_separated(view, runways)


def test_a_fix_from_the_future_does_not_silence_its_aircraft(manage, updates):
    manager, wild = manage(), shifted(updates[1], 9000).reports
    for update in (updates[0], Update(wild, updates[1].time), updates[2]):
        manager.take(update)
    assert all(NOON + 20 < flight.seen <= NOON + 40 for flight in manager.view().flights)


def test_an_update_that_cannot_be_used_does_not_end_the_following(manage, updates):
    broken = Update(pl.DataFrame({"timestamp": ["soon"]}), NOON + 1)
    manager = manage(Script([updates[0], broken, "No answer.", *updates[1:3]]))
    manager.follow(threading.Event())
    assert manager.view().time == updates[2].time
    assert len(manager.view().flights) > 10


def test_a_receivers_rubbish_is_passed_over_and_its_fixes_are_stored(manage, rush, runways, tmp_path):
    path, draw, manager, complaints = tmp_path / "aircraft.json", random.Random(0), manage(), []
    rubbish = ["", "<html>", "[1]", '{"now": 1e30, "aircraft": []}', '{"now": NaN, "aircraft": []}']
    rubbish.append(json.dumps({"now": NOON, "aircraft": [7, None]}))
    odd_values = [None, "x", -1e300, 1e300, [], {}, True, "<b>", 0]
    with polled("KSFO", tmp_path, str(path), 0.001, TrackOptions()) as source:
        items = source.updates(threading.Event())
        for step in range(24):
            reply = snapshot(rush, NOON + 10 * step)
            odd = dict(reply["aircraft"][0], hex="abcdef")
            reply["aircraft"].append(odd | {draw.choice(list(odd)[2:]): draw.choice(odd_values)})
            path.write_text(json.dumps(reply) if step % 4 else rubbish[step // 4])
            if isinstance(item := next(items), str):
                complaints.append(step)
            else:
                manager.take(item)
                assert_separated(manager.view(), runways)
    assert set(range(0, 24, 4)) <= set(complaints)
    assert len(complaints) < 12
    assert len(manager.view().flights) > 15
    assert Store("KSFO", workspace=tmp_path).fixes()["icao24"].n_unique() > 15


def test_an_empty_sky_has_an_empty_plan(manage, tmp_path):
    path, manager = tmp_path / "aircraft.json", manage()
    path.write_text(json.dumps({"now": NOON, "aircraft": []}))
    with polled("KSFO", tmp_path, str(path), 1, TrackOptions()) as source:
        manager.take(next(source.updates(threading.Event())))
    view = manager.view()
    assert (view.time, view.flights, view.feed.state) == (NOON, [], "waiting")
    assert view.demand[0].capacity > 0


def test_after_a_kill_the_command_comes_back_with_its_edits_and_its_token(workspace, rush, tmp_path):
    rush.write_parquet(tmp_path / "rush.parquet")
    command = [sys.executable, "-m", "tmaflow", "live", "--airport", "KSFO", "--port", "0", "--json"]
    command += [
        "--replay",
        tmp_path / "rush.parquet",
        "--from",
        "2024-04-01T12:00Z",
        "--workspace",
        workspace,
    ]

    @contextmanager
    def started():
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server, ExitStack() as stack:
            stack.callback(server.kill)
            up = json.loads(server.stdout.readline())
            headers = {"Authorization": f"Bearer {up['token']}"}
            client = httpx.Client(base_url=up["url"], headers=headers, timeout=120, trust_env=False)
            events = stack.enter_context(stack.enter_context(client).stream("GET", "/api/events"))
            plans = (json.loads(line[5:]) for line in events.iter_lines() if line.startswith("data:"))
            yield server, client, up["token"], next(plan for plan in islice(plans, 40) if plan["flights"])

    with started() as (_, client, token, plan):
        runway = plan["flights"][-1]["runway"]
        edit = {"kind": "close", "runway": runway, "start": NOON + 600, "end": NOON + 1500}
        assert client.post("/api/edits", json=edit).status_code == 200
    with started() as (server, _, same_token, plan):
        server.terminate()
        server.wait(120)
    assert (server.returncode, same_token, [one["edit"] for one in plan["edits"]]) == (0, token, [edit])
    times = [one["landing_time"] for one in plan["flights"] if one["runway"] == runway]
    assert not [time for time in times if edit["start"] <= time < edit["end"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "tmaflow train --airport KSFO"),
        (["--speed", "2"], "--replay FILE"),
        (["--replay", "a.csv", "--receiver", "b.json"], "Give one"),
        (["--replay", "a.csv", "--from", "teatime"], "--from teatime"),
    ],
)
def test_the_command_says_what_is_missing(cli, arguments, words):
    outcome = cli("live", "--airport", "KSFO", *arguments)
    assert (outcome.status, words in outcome.stderr) == (2, True)
