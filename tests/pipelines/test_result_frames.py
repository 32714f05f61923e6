"""Results as data frames, and in a notebook."""

from datetime import date

import polars as pl

import tmaflow
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table


def test_an_ingest_and_its_undoing(synthetic, tmp_path):
    path, place = tmp_path / "<b>.csv", {"airport": "KSFO", "workspace": tmp_path}
    undated = synthetic.tracks.head(2).with_columns(timestamp=None)
    pl.concat([synthetic.tracks, undated]).write_csv(path)
    result = tmaflow.ingest(path, **place)
    assert ("no_time", 2, "rows dropped: no readable time") in result.to_frame().rows()
    assert all(text in result._repr_html_() for text in ("8 arrivals", "&lt;b&gt;.csv", "no_time"))

    taken = tmaflow.take_back(path, **place)
    assert taken.to_frame().rows() == [(date(2024, 3, 1),)]
    assert "8 arrivals" in taken._repr_html_()


def test_synthetic_traffic_and_a_table(synthetic):
    assert synthetic.to_frame()["callsign"].n_unique() == 8
    assert "8 synthetic arrivals" in synthetic._repr_html_()
    table = tmaflow.read_arrival_table(synthetic_arrival_table(days=1, arrivals_per_day=400), airport="EGLL")
    assert table.to_frame()["landing_time"].count() == 400
    assert "400 arrivals, with 1,200 crossings" in table._repr_html_()
    assert len(repr(table)) < 10_000
