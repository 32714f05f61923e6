import errno
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import count
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.pipelines.flying import APPROACH, NOON, fly, later
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest import day
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.day_builders import days_built_by
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.samples import paris_sample
from tmaflow.pipelines.store.reading import Store

EARLY = fly(APPROACH, flight_id="early", step=20)
LATE = fly(later(APPROACH, 3000), flight_id="late", step=20)
OVER_MIDNIGHT = fly(later(APPROACH, 12 * 3600 - 230), icao24="def456", step=20)
AIRSPACE = """
format = 1
airport = "EGCC"
legs = [{ from = "EASTY", to = "27", speeds_kt = [200] }]
runways.27 = { latitude = 53.35, longitude = -2.26, course_deg = 270 }
fixes.EASTY = { latitude = 53.4, longitude = -1.2 }
"""


def add(workspace, *tracks, **options):
    return ingest(tracks, airport="EGCC", workspace=workspace, **options)


def files(workspace):
    return {
        path: path.read_bytes() for path in workspace.rglob("*") if path.is_file() and path.suffix != ".lock"
    }


def content(workspace):
    store = Store("EGCC", workspace=workspace)
    return (
        [(day, store.fingerprint(day)) for day in store.days()],
        store.fixes().rows(),
        store.arrivals().rows(),
    )


def test_ingesting_again_changes_nothing(tmp_path):
    first = add(tmp_path, EARLY, OVER_MIDNIGHT)
    before = files(tmp_path)
    again = add(tmp_path, OVER_MIDNIGHT, EARLY)
    assert files(tmp_path) == before
    assert (again.fixes, again.arrivals, again.days) == (first.fixes, 2, 2)
    assert (again.new_rows, again.changed_days) == (0, ())


def test_a_flight_over_midnight_in_two_files_is_as_from_one(tmp_path):
    add(tmp_path / "whole", EARLY, OVER_MIDNIGHT)
    add(tmp_path / "parts", OVER_MIDNIGHT.tail(41).reverse())
    add(tmp_path / "parts", OVER_MIDNIGHT.head(12), EARLY)
    assert content(tmp_path / "parts") == content(tmp_path / "whole")
    store = Store("EGCC", workspace=tmp_path / "parts")
    assert store.arrivals([NOON.date() + timedelta(days=1)])["flight_id"].item() == "def456_20240520T235610"
    from_files = read_tracks([EARLY, OVER_MIDNIGHT], airport="EGCC")
    assert_frame_equal(store.fixes(suspects=True), from_files)


def test_days_built_in_batches_or_elsewhere_are_the_same(tmp_path, monkeypatch):
    add(tmp_path / "here", EARLY, LATE, OVER_MIDNIGHT)
    monkeypatch.setattr(day, "ROWS_AT_ONCE", 40)

    built = []

    def twice_and_backwards(jobs):
        built.extend(jobs)
        return [day.build_day(pickle.loads(pickle.dumps(job))) for job in [*jobs, *jobs][::-1]]

    with days_built_by(twice_and_backwards):
        add(tmp_path / "there", EARLY, LATE, OVER_MIDNIGHT)
    assert len(list((tmp_path / "there").rglob("fixes-*"))) > len(built) == 2
    assert content(tmp_path / "there") == content(tmp_path / "here")


def test_a_name_used_on_two_days_names_two_flights(tmp_path):
    add(tmp_path, EARLY.with_columns(pl.col("timestamp") + timedelta(days=3)))
    add(tmp_path, EARLY)
    store = Store("EGCC", workspace=tmp_path)
    assert store.arrivals()["flight_id"].to_list() == ["early", "early_20240523T120000"]
    assert set(store.fixes(store.days()[1:])["flight_id"]) == {"early_20240523T120000"}


def test_the_ring_is_remembered_and_a_new_one_rebuilds_every_day(tmp_path):
    add(tmp_path, EARLY, ring_nm=40)
    add(tmp_path, LATE.with_columns(pl.col("timestamp") + timedelta(days=5)))
    store = Store("EGCC", workspace=tmp_path)
    assert (store.ring_nm, store.arrivals()["boundary_time"].dt.minute().to_list()) == (40, [6, 56])
    summary = add(tmp_path, ring_nm=60)
    assert (len(summary.changed_days), "rebuilt" in summary.warnings[0]) == (2, True)
    assert store.arrivals()["boundary_time"].dt.minute().to_list() == [2, 52]


def test_a_store_of_format_1_opens_whole_and_takes_more(tmp_path):
    shutil.copytree(Path(__file__).with_name("store-format-1"), tmp_path / "data")
    store = Store("EGCC", workspace=tmp_path)
    assert (store.ring_nm, store.weather()["wind_speed"].to_list()) == (40, [12])
    assert_frame_equal(store.fixes(suspects=True), read_tracks(EARLY, airport="EGCC"))
    add(tmp_path, LATE)
    assert store.arrivals()["flight_id"].to_list() == ["early", "late"]


def test_a_chosen_airspace_is_remembered_and_renames_stored_entries(tmp_path):
    (tmp_path / "own.toml").write_text(AIRSPACE)
    add(tmp_path, EARLY)
    add(tmp_path, airspace=tmp_path / "own.toml")
    add(tmp_path, LATE)
    assert Store("EGCC", workspace=tmp_path).arrivals()["entry"].to_list() == ["EASTY", "EASTY"]


def test_one_bad_file_is_named_and_the_others_are_kept(cli, tmp_path):
    EARLY.write_csv(tmp_path / "good.csv")
    LATE.write_parquet(tmp_path / "cut.parquet")
    os.truncate(tmp_path / "cut.parquet", 900)
    outcome = cli("ingest", tmp_path / "cut.parquet", tmp_path / "good.csv", "--airport", "EGCC", "--json")
    assert (outcome.status, outcome.json["arrivals"], "cut.parquet" in outcome.stderr) == (2, 1, True)


@pytest.mark.parametrize(
    "arguments",
    [["missing.csv"], ["bad.csv"], ["late.csv", "--metar", "bad.csv"], ["late.csv", "--ring", "nan"], []],
    ids=str,
)
def test_bad_input_leaves_the_store_as_it_was(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    add(tmp_path / "workspace", EARLY)
    LATE.write_csv("late.csv")
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n")
    before = files(tmp_path)
    outcome = cli("ingest", *arguments, "--airport", "EGCC")
    assert (outcome.status, outcome.stderr.count("\n"), files(tmp_path)) == (2, 1, before)


@pytest.mark.parametrize("name", ["format.json", "EGCC/manifest.json"])
def test_a_newer_format_is_refused_by_name(tmp_path, name):
    add(tmp_path, EARLY)
    (tmp_path / "data" / name).write_text(json.dumps({"format_version": 7}))
    before = files(tmp_path)
    for use in (lambda: add(tmp_path, LATE), lambda: Store("EGCC", workspace=tmp_path)):
        with pytest.raises(InputError, match="format version 7"):
            use()
    assert files(tmp_path) == before


@pytest.mark.parametrize("pattern", ["manifest.json", "*/reports-*"])
def test_a_damaged_store_is_named_and_not_swept_away(tmp_path, pattern):
    add(tmp_path, EARLY)
    next((tmp_path / "data" / "EGCC").glob(pattern)).unlink()
    before = files(tmp_path)
    with pytest.raises(InputError, match="EGCC"):
        add(tmp_path, LATE)
    assert files(tmp_path) == before


def test_a_disk_that_fills_at_any_write_loses_nothing(tmp_path, monkeypatch):
    add(tmp_path, EARLY)
    before, replace = files(tmp_path), os.replace
    for room in count():
        writes = count()

        def replace_until_full(source, target, room=room, writes=writes):
            if next(writes) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            replace(source, target)

        monkeypatch.setattr(os, "replace", replace_until_full)
        try:
            add(tmp_path, LATE)
            break
        except InputError as error:
            message = str(error)
        assert ("No space left" in message, files(tmp_path)) == (True, before)
    assert (room, Store("EGCC", workspace=tmp_path).arrivals().height) == (4, 2)


# A process stops dead, with no clean-up, at one moment. What it leaves is copied at every earlier moment too.
DYING = """
import os, resource, shutil, signal, sys
from pathlib import Path
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.adding import ingest

workspace, moments = Path(sys.argv[1]), []
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
usual = resource.getrlimit(resource.RLIMIT_FSIZE)
ingest(sys.argv[2], airport="EGCC", workspace=workspace.with_name("warm"))
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, usual[1]))
try:
    ingest(sys.argv[2], airport="EGCC", workspace=workspace)
except InputError as error:
    print(error, flush=True)
resource.setrlimit(resource.RLIMIT_FSIZE, usual)

def watch(event, arguments):
    if event in ("os.rename", "os.remove") and str(workspace) in str(arguments[0]):
        moments.append(event)
        shutil.copytree(workspace, workspace.with_name(f"moment-{len(moments)}"))
    if event == "shutil.rmtree":
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(watch)
ingest(sys.argv[2], airport="EGCC", workspace=workspace)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL and a limit on file size")
def test_a_refused_write_or_a_kill_at_any_moment_leaves_the_old_store_or_the_new(tmp_path):
    add(tmp_path / "store", EARLY)
    old = content(tmp_path / "store")
    LATE.write_parquet(tmp_path / "late.parquet")
    child = subprocess.run(
        [sys.executable, "-c", DYING, tmp_path / "store", tmp_path / "late.parquet"],
        capture_output=True,
        text=True,
    )
    assert (child.returncode, "Free some space" in child.stdout) == (-signal.SIGKILL, True), child.stderr
    new, left = content(tmp_path / "store"), sorted(tmp_path.glob("moment-*"))
    states = [content(workspace) for workspace in left]
    assert (len(new[2]), old in states, new in states) == (2, True, True)
    assert all(state in (old, new) for state in states)
    for workspace in (left[2], tmp_path / "store"):
        add(workspace, LATE)
        assert (content(workspace), len(files(workspace))) == (new, 5)


def test_ingests_at_once_keep_each_others_flights_while_a_reader_reads(tmp_path):
    flights = [fly(later(APPROACH, 600 * number), flight_id=f"f{number}", step=20) for number in range(4)]
    with ThreadPoolExecutor(4) as threads:
        running = [threads.submit(add, tmp_path, flight) for flight in flights]
        while not all(one.done() for one in running):
            assert Store("EGCC", workspace=tmp_path).fixes().height % EARLY.height == 0
    assert sorted(one.result().arrivals for one in running) == [1, 2, 3, 4]


def test_the_paris_sample(tmp_path):
    ingest(paris_sample(), airport="LFPG", workspace=tmp_path, ring_nm=40)
    arrivals = Store("LFPG", workspace=tmp_path).arrivals()
    assert (arrivals.height, arrivals["labelled"].all()) == (48, True)
    assert set((arrivals["runway_course"] / 5).round() * 5) == {85, 265}
    assert set(arrivals["entry"]) == {"BANOX", "LORNI", "MOPAR", "OKIPA"}
