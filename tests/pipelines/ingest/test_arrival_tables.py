import random
from datetime import timedelta
from itertools import permutations

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.pipelines.flying import APPROACH, NOON, fly
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.tables import is_arrival_table, read_arrival_table, read_without_hindsight
from tmaflow.pipelines.ingest.tracks import read_tracks
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table

TABLE = synthetic_arrival_table(days=2, arrivals_per_day=150)


def add(workspace, *tables, airport="EGLL", **options):
    return ingest(tables, airport=airport, workspace=workspace, **options)


def content(workspace, airport="EGLL"):
    store = Store(airport, workspace=workspace)
    return [store.fingerprint(day) for day in store.days()], store.arrivals().rows(), store.crossings().rows()


def changed(row, **values):
    here = pl.int_range(pl.len()) == row
    return [pl.when(here).then(value).otherwise(name).alias(name) for name, value in values.items()]


def read(table, **options):
    return read_arrival_table(table, airport="EGLL", **options)


def test_a_table_gives_arrivals_and_crossings_but_no_fixes(cli, tmp_path):
    TABLE.write_csv(tmp_path / "table.txt")
    outcome = cli("ingest", tmp_path / "table.txt", "--airport", "EGLL", "--ring", "40", "--json")
    assert [outcome.json[key] for key in ("fixes", "arrivals", "days", "repairs")] == [0, 300, 2, {}]
    store = Store("EGLL", workspace=tmp_path / "workspace")
    found = store.arrivals().select("flight_id", "runway", "landing_time", "boundary_time")
    assert sorted(found.rows()) == sorted(TABLE.select("UID", "RWY", "THR_TIME", "C40_TIME").rows())
    assert store.crossings(store.days()[:1])["ring_nm"].value_counts()["count"].to_list() == [150] * 3
    assert (store.fixes().height, store.track_days()) == (0, [])
    assert_frame_equal(store.arrivals(), read(TABLE, ring_nm=40).arrivals)


def test_any_order_overlap_or_repeat_gives_the_same_store(tmp_path):
    add(tmp_path / "whole", TABLE)
    parts = [TABLE.head(200), TABLE.tail(150).reverse(), TABLE.select("UID", "C100_TIME")]
    for number, order in enumerate(list(permutations(parts))[::2]):
        for part in order:
            add(tmp_path / str(number), part)
        assert content(tmp_path / str(number)) == content(tmp_path / "whole")
    again = add(tmp_path / "whole", TABLE)
    assert (again.arrivals, again.new_arrivals, again.changed_days) == (300, 0, ())


def test_other_names_and_rings_and_a_spreadsheets_spelling(tmp_path):
    own = TABLE.select(
        Flug="UID",
        Piste=pl.col("RWY").str.strip_prefix("0").str.to_lowercase(),
        Landung=pl.col("THR_TIME").dt.convert_time_zone("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M:%S"),
        Einflug=pl.col("C50_TIME").dt.convert_time_zone("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M:%S"),
        C45_BRG="C50_BRG",
    )
    text = "Anflüge\n" + own.write_csv(separator=";", decimal_comma=True, line_terminator="\r\n")
    (tmp_path / "own.csv").write_text(text, "utf-16")
    names = {"flight_id": "Flug", "RWY": "Piste", "landing_time": "Landung", "c45_time": "Einflug"}
    options = TrackOptions(columns=names, timezone="Europe/Berlin")
    assert "try --ring 45" in add(tmp_path, tmp_path / "own.csv", options=options).warnings[0]
    assert len(add(tmp_path, ring_nm=45).changed_days) == 2
    columns = ["flight_id", "runway", "landing_time", "boundary_time", "entry"]
    assert_frame_equal(Store("EGLL", workspace=tmp_path).arrivals()[columns], read(TABLE).arrivals[columns])


def test_impossible_rows_are_counted_and_set_aside(tmp_path):
    spoilt = (
        TABLE.with_columns(changed(0, THR_TIME=pl.col("THR_TIME") + timedelta(days=3)))
        .with_columns(changed(1, THR_TIME=pl.col("C40_TIME") + timedelta(seconds=100)))
        .with_columns(changed(2, C100_TIME=pl.col("THR_TIME")))
        .with_columns(changed(3, RWY=pl.lit("grass")))
        .with_columns(changed(4, ARCTYP=pl.lit("EC35")))
    )
    result = add(tmp_path, pl.concat([spoilt, spoilt[5].with_columns(RWY=pl.lit("18"))]))
    assert result.repairs == {
        "table_impossible": 2,
        "table_repeated": 1,
        "table_not_here": 1,
        "table_bad_crossing": 1,
        "bad_runway": 1,
        "runway_contradicted": 1,
    }
    arrivals = Store("EGLL", workspace=tmp_path).arrivals()
    assert set(TABLE["UID"]) - set(arrivals["flight_id"]) == set(TABLE["UID"][[0, 1, 4]])
    assert set(arrivals.filter(pl.col("runway").is_null())["flight_id"]) == set(TABLE["UID"][[3, 5]])


def test_a_landing_against_the_stream_loses_its_runway():
    busy = synthetic_arrival_table(days=1).with_columns(RWY=pl.lit("27L"))
    row = (busy["THR_TIME"].shift(-1) - busy["THR_TIME"].shift()).arg_min()
    arrivals = read(busy.with_columns(changed(row, RWY=pl.lit("09R")))).arrivals
    assert arrivals.filter(pl.col("runway").is_null())["flight_id"].to_list() == [busy["UID"][row]]


@pytest.mark.parametrize(
    ("table", "airport", "remedy"),
    [
        (TABLE, "EHAM", "--airport"),
        (TABLE.with_columns(pl.col("THR_TIME") - timedelta(hours=1)), "EGLL", "one time zone"),
        (TABLE.with_columns(pl.col("THR_TIME") + timedelta(hours=1)), "EGLL", "one time zone"),
        (TABLE.with_columns(C40_TIME=pl.lit("soon")), "EGLL", "--time-format"),
    ],
)
def test_a_table_that_is_wrong_throughout_is_refused(tmp_path, table, airport, remedy):
    table.write_csv(tmp_path / "table.csv")
    with pytest.raises(InputError, match=rf"table\.csv, line 2: .*{remedy}"):
        add(tmp_path, tmp_path / "table.csv", airport=airport)
    assert Store(airport, workspace=tmp_path).days() == []


def test_altitudes_in_another_unit_and_a_column_that_went_unused_are_named(tmp_path):
    table = TABLE.with_columns(pl.col("^C.*_ALT$") * 0.3048).rename({"RWY": "Piste"})
    unused, unit = add(tmp_path, table).warnings
    assert ("Piste went unused" in unused, "--column runway=NAME" in unused) == (True, True)
    assert "--units altitude=m" in unit
    metric = read(table, options=TrackOptions(units={"altitude": "m"}))
    assert_frame_equal(metric.crossings, read(TABLE).crossings)


def test_flights_yet_to_land_are_read_without_the_store_and_without_hindsight():
    inbound = read(TABLE.drop("RWY", "THR_TIME"))
    assert (inbound.arrivals["landing_time"].null_count(), inbound.crossings.height) == (300, 900)
    spoilt = TABLE.with_columns(changed(0, THR_TIME=pl.col("C100_TIME")))
    assert_frame_equal(read_without_hindsight(spoilt, "EGLL", 50, None).crossings, inbound.crossings)
    assert (is_arrival_table(TABLE), is_arrival_table(fly(APPROACH, landing_time=NOON))) == (True, False)
    with pytest.raises(InputError, match="arrival table"):
        read_tracks(TABLE, airport="EGLL")


def test_a_name_that_returns_daily_names_a_flight_a_day():
    arrivals = read(TABLE.with_columns(pl.col("UID").str.tail(4))).arrivals
    assert (arrivals["flight_id"].n_unique(), arrivals["flight_id"].str.contains("_").sum()) == (300, 150)


def test_a_flight_in_a_table_and_in_a_track_is_one_arrival(tmp_path):
    track = fly(APPROACH, flight_id="seen", step=20)
    table = pl.DataFrame(
        {
            "UID": ["same", "other"],
            "RWY": "23R",
            "THR_TIME": [NOON + timedelta(seconds=seconds) for seconds in (995, 1100)],
            "C50_TIME": NOON + timedelta(seconds=243),
            "C50_BRG": [90, 200],
        }
    )
    assert add(tmp_path / "once", track, table, airport="EGCC").arrivals == 2
    for part in (table, track):
        add(tmp_path / "apart", part, airport="EGCC")
    assert content(tmp_path / "once", "EGCC") == content(tmp_path / "apart", "EGCC")
    arrivals = Store("EGCC", workspace=tmp_path / "once").arrivals()
    assert arrivals.select("flight_id", "runway", "from_table").rows() == [
        ("seen", "23R", False),
        ("other", "23R", True),
    ]


@pytest.mark.parametrize("seed", range(12))
def test_any_cells_give_flyable_arrivals_or_an_input_error(tmp_path, seed):
    dice = random.Random(seed)
    rows = [line.split(",") for line in TABLE.head(12).write_csv().splitlines()]
    junk = ["", "NA", "-1", "1e400", "nan", "=1+1", '"', "0", "27X", "1709283600", "2024-02-30", *rows[1]]
    for _ in range(dice.choice([3, 20, 150])):
        dice.choice(rows[seed % 3 > 0 :])[dice.randrange(20)] = dice.choice(junk)
    (tmp_path / "table.csv").write_text("\n".join(map(",".join, rows)))
    try:
        table, message = read(tmp_path / "table.csv"), "table.csv"
    except InputError as error:
        table, message = read(TABLE), str(error)
    both = table.crossings.join(table.arrivals, on="flight_id").drop_nulls("landing_time")
    assert "table.csv" in message
    assert table.arrivals["flight_id"].is_unique().all()
    assert (both["landing_time"] - both["time"]).is_between(timedelta(0), timedelta(hours=4)).all()


def test_reading_what_is_no_table_names_the_file(tmp_path):
    (tmp_path / "export.csv").touch()
    with pytest.raises(InputError, match=r"export\.csv: not an arrival table"):
        read(tmp_path / "export.csv")
