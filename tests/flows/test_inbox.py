import os
import time

import pytest

from tmaflow.errors import InputError
from tmaflow.flows.serving.inbox import ingest_each, waiting_files
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic import synthetic_traffic


@pytest.fixture(scope="module")
def traffic():
    return synthetic_traffic("KSFO", days=1, arrivals_per_day=4, interval_s=60)


def into(workspace):
    return lambda files: ingest(files, airport="KSFO", workspace=workspace)


def test_a_file_waits_until_it_has_lain_still_even_if_its_copy_kept_an_old_date(tmp_path):
    (tmp_path / "day.csv").write_text("a")
    os.utime(tmp_path / "day.csv", (0, time.time() - 86400))

    assert waiting_files(tmp_path, {}, settle_s=3600) == {}
    assert list(waiting_files(tmp_path, {}, settle_s=0)) == ["day.csv"]


def test_a_file_is_offered_again_only_when_it_changes(tmp_path):
    (tmp_path / "march").mkdir()
    (tmp_path / "march" / "day.csv").write_text("a")
    ingested = waiting_files(tmp_path, {}, 0)
    assert waiting_files(tmp_path, ingested, 0) == {}

    (tmp_path / "march" / "day.csv").write_text("ab")
    assert list(waiting_files(tmp_path, ingested, 0)) == ["march/day.csv"]


def test_unfinished_downloads_and_system_files_are_passed_over(tmp_path):
    for name in ("a.csv.part", "b.csv.crdownload", ".c.csv.Xy12", "~$d.csv", "Thumbs.db", "README.txt"):
        (tmp_path / name).write_text("a")
    (tmp_path / "gone.csv").symlink_to(tmp_path / "absent")

    assert waiting_files(tmp_path, {}, 0) == {}


def test_bad_files_are_named_and_keep_no_good_one_out(tmp_path, traffic):
    good = traffic.write(tmp_path).tracks[0]
    bad = {
        f"{good.name}.gz": good.read_bytes()[:500],
        "empty.csv": b"",
        "notes.txt": b"remember the milk\n",
        "weather.csv": b"station,valid,tmpf\nSFO,not a time,50\n",
    }
    for name, content in bad.items():
        (tmp_path / name).write_bytes(content)

    rejected = ingest_each([good, *(tmp_path / name for name in bad)], into(tmp_path / "workspace"))

    assert {path.name for path in rejected} == set(bad)
    assert len(Store("KSFO", workspace=tmp_path / "workspace").arrivals()) == 4
    assert all((tmp_path / name).read_bytes() == content for name, content in bad.items())


@pytest.mark.parametrize("short_of_line_end", [0, 1, 30, 75, 95, 105])
def test_a_stalled_copy_gives_the_same_store_once_it_is_whole(tmp_path, traffic, short_of_line_end):
    text, file = traffic.tracks.write_csv(), tmp_path / "day.csv"
    file.write_text(text[: text.index("\n", len(text) // 2) - short_of_line_end])
    ingest_each([file], into(tmp_path / "stalled"))
    file.write_text(text)

    assert ingest_each([file], into(tmp_path / "stalled")) == {}
    ingest_each([file], into(tmp_path / "whole"))
    assert (
        Store("KSFO", workspace=tmp_path / "stalled")
        .fixes()
        .equals(Store("KSFO", workspace=tmp_path / "whole").fixes())
    )


def test_a_store_that_cannot_be_written_is_not_blamed_on_the_files(tmp_path, traffic):
    (tmp_path / "data").write_text("in the way")
    with pytest.raises(InputError, match="data"):
        ingest_each(traffic.write(tmp_path).tracks, into(tmp_path))
