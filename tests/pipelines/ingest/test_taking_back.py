import gzip
import json
import shutil
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from tests.pipelines.flying import APPROACH, NOON, fly, later
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest import staging
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.taking_back import take_back
from tmaflow.pipelines.store.reading import Store

EARLY = fly(APPROACH, flight_id="early", step=20).drop("s")
OVER_MIDNIGHT = fly(later(APPROACH, 12 * 3600 - 230), icao24="def456", step=20).drop("s")
TODAY, TOMORROW = NOON.date(), NOON.date() + timedelta(days=1)
TABLE = "callsign,runway,c50_time,landing_time\n"
FILES = {
    "early.csv": EARLY.write_csv(),
    "before.csv": OVER_MIDNIGHT.head(11).write_csv(),
    "weather.txt": "2024/05/20\nEGCC 201220Z 28012KT 9999",
    "table.csv": f"{TABLE}AAA1,23R,2024-05-20 23:50,2024-05-21 00:06\n",
    "wrong/high.csv": EARLY.with_columns(pl.col("altitude") + 900).write_csv(),
    "wrong/after.csv": OVER_MIDNIGHT.tail(44).write_csv(),
    "wrong/weather.txt": "2024/05/20\nEGCC 201220Z COR 28040KT 9999\nEGCC 210020Z 28012KT",
    "wrong/table.csv": f"{TABLE}AAA1,23L,2024-05-20 23:50,2024-05-21 00:06\nB2,23R,2024-05-21 09:00,\n",
}
GOOD = [name for name in FILES if "/" not in name]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wrong").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)


def add(workspace, *tracks):
    return ingest(tracks, airport="EGCC", workspace=workspace)


def undo(workspace, *files, **options):
    return take_back(files, airport="EGCC", workspace=workspace, **options)


def content(workspace):
    store = Store("EGCC", workspace=workspace)
    frames = (store.fixes(suspects=True), store.arrivals(), store.weather())
    return {day: store.fingerprint(day) for day in store.days()}, *(frame.rows() for frame in frames)


@pytest.mark.parametrize("name", ["wrong", "wrong/*.*"])
def test_the_store_is_as_if_the_files_had_never_been_ingested(name):
    add("clean", GOOD)
    add("store", GOOD, "wrong")
    assert content("store") != content("clean")
    shutil.rmtree("wrong")
    taken = undo("store", name)
    assert content("store") == content("clean")
    assert (taken.rows, taken.weather_reports, taken.changed_days) == (42, 1, (TODAY, TOMORROW))


def test_rows_that_another_file_gave_stay():
    shutil.copy("early.csv", "copy.csv")
    add("store", "early.csv")
    before = content("store")
    assert add("store", "copy.csv").changed_days == ()
    assert ("Other files" in undo("store", "early.csv").warnings[0], content("store")) == (True, before)
    assert (undo("store", "copy.csv").arrivals, content("store")) == (1, ({}, [], [], []))
    assert (add("store", "early.csv").arrivals, content("store")) == (1, before)


def test_one_trace_of_a_pool_and_one_frame_of_two():
    for name in ("aaaaaa", "bbbbbb"):
        trace = {"icao": name, "timestamp": NOON.timestamp(), "trace": [[0, 53.4, -2, 900, 150, 9, 0, 0]]}
        Path(f"{name}.json").write_text(json.dumps(trace))
    add("store", "*.json", EARLY, OVER_MIDNIGHT)
    undo("store", "aaaaaa.json", OVER_MIDNIGHT)
    assert set(Store("EGCC", workspace="store").fixes()["icao24"]) == {"bbbbbb", "abc123"}


def test_a_day_goes_whole_and_will_be_fetched_again(cli):
    OVER_MIDNIGHT.filter(pl.col("timestamp").dt.date() == TODAY).write_csv("before.csv")
    add("clean", GOOD)
    Path("late.csv").write_text(f"{TABLE}B2,23R,2024-05-21 09:00,\n")
    Path("late.txt").write_text("2024/05/21\nEGCC 210020Z 28012KT")
    add("store", GOOD, "wrong/after.csv", "late.*")
    manifest = Path("store/data/EGCC/manifest.json")
    marked = json.loads(manifest.read_text()) | {"fetched": {"tracks": [str(TODAY), str(TOMORROW)]}}
    manifest.write_text(json.dumps(marked))
    outcome = cli("ingest", "--undo-day", TOMORROW, "--airport", "EGCC", "--workspace", "store", "--json")
    assert (outcome.json["arrivals"], content("store")) == (2, content("clean"))
    assert Store("EGCC", workspace="store").fetched_days() == [TODAY]


def test_a_store_of_format_1_finds_a_files_rows_by_their_content(cli):
    shutil.copytree(Path(__file__).parents[1] / "store" / "store-format-1", "store/data")
    store = Store("EGCC", workspace="store")
    Path("old.csv").write_text(f"station,valid,metar\nEGCC,{store.weather()['time'][0]},{old_metar()}\n")
    add("store", "before.csv")
    outcome = cli(
        "ingest", "early.csv", "--metar", "old.csv", "--undo", "--airport", "EGCC", "--workspace", "store"
    )
    assert (outcome.status, "found by their content" in outcome.stderr) == (0, True)
    assert (set(store.fixes()["icao24"]), store.weather().height) == ({"def456"}, 0)


def old_metar():
    return pl.read_parquet("store/data/EGCC/weather-*.parquet")["metar"][0]


def test_a_name_or_a_day_that_the_store_lacks_changes_nothing():
    add("store", GOOD)
    before = content("store")
    with pytest.raises(InputError, match=r"wrong.table\.csv: .* It has some from .*table\.csv"):
        undo("store", "early.csv", "wrong/table.csv")
    with pytest.raises(InputError, match="nothing of 2024-05-21"):
        undo("store", "early.csv", days=[TOMORROW])
    assert content("store") == before


def test_repeats_by_the_million_are_dropped_as_they_are_read():
    header, *rows = FILES["early.csv"].splitlines(keepends=True)
    packed = gzip.compress(header.encode()) + gzip.compress("".join(rows[:2] * 50_000).encode(), 0) * 3
    Path("stuck.csv.gz").write_bytes(packed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(staging, "MOST_ROWS_OF_ONE_AIRCRAFT", 10_000)
        result = add("store", "stuck.csv.gz")
        assert (result.fixes, result.repairs["duplicate"]) == (2, 299_998)
        fly(APPROACH, step=0.1).write_parquet("dense.parquet")
        (failure,) = add("store", "dense.parquet", "early.csv").failures
    assert "dense.parquet: abc123 has over 10,000 rows on 2024-05-20" in failure
