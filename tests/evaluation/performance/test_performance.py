from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from tests.pipelines.flying import holding, landed
from tmaflow.errors import InputError
from tmaflow.evaluation.performance.measure import measure_performance
from tmaflow.evaluation.report.performance_report import performance_sections, write_performance_report
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table

MORNING = datetime(2024, 7, 1, 7, tzinfo=ZoneInfo("Europe/London"))  # 06:00 UTC


def stream(transits_s, *, start=MORNING, bearing=70, runway="27L", types=("A320",), ring=40):
    """A landing every 100 s."""
    landings = [start + timedelta(seconds=100 * number) for number in range(len(transits_s))]
    return pl.DataFrame(
        {
            "RWY": runway,
            "ARCTYP": [types[number % len(types)] for number in range(len(landings))],
            "THR_TIME": landings,
            f"C{ring}_TIME": [
                at - timedelta(seconds=int(s)) for at, s in zip(landings, transits_s, strict=True)
            ],
            f"C{ring}_BRG": bearing,
        }
    )


def measured(workspace, *parts, **options):
    ingest(parts, airport="EGLL", workspace=workspace, ring_nm=40)
    return measure_performance(Store("EGLL", workspace=workspace), **options)


def test_additional_time_follows_eurocontrols_method(tmp_path):
    # Transits of 800 to 1,200 s have their 5th percentile at 820 s, and their mean 180 s above it.
    transits, next_day = np.arange(800, 1201), MORNING + timedelta(days=1)
    result = measured(
        tmp_path,
        stream(transits),
        stream(transits + 300, bearing=250, start=next_day),
        stream(transits[:300], runway="27R", start=next_day + timedelta(days=1)),
        stream([500] * 30, start=MORNING - timedelta(hours=1)),
        stream([500] * 5, start=MORNING + timedelta(hours=15)),
        stream([7300], start=MORNING + timedelta(hours=13)),
    )
    assert (result.additional_time_s, result.reference_time_s) == pytest.approx((180, 970))
    assert result.left_out == {"night": 35, "too_long": 1, "no_reference": 300}
    assert (result.flights, result.reference_share) == (1138, 802 / 1102)
    assert result.by("entry").select("entry", "reference_time_s").rows() == [("070°", 820), ("250°", 1120)]
    assert result.to_frame()["flights"].sum() == result.flights
    assert "Additional time from 40 NM: 3.0 min" in result._repr_html_()
    assert result.by("hour").drop_nulls("additional_time_s")["hour"].min() == 7
    assert "The references come from 3 days, not from twelve months." in result.notes


def test_a_period_is_measured_against_the_twelve_months_up_to_it(tmp_path):
    days = [MORNING + timedelta(days=step) for step in (-400, 0, 1, 2)]
    parts = [
        stream([s] * n, start=day)
        for s, n, day in zip((600, 900, 1000, 700), (99, 99, 9, 99), days, strict=True)
    ]
    result = measured(tmp_path, *parts, start=date(2024, 7, 2), end=date(2024, 7, 2))
    assert (result.flights, result.additional_time_s, result.reference_time_s) == (9, 100, 900)
    with pytest.raises(InputError, match="within 2023-05-28 and 2024-07-03"):
        measured(tmp_path, start=date(2025, 1, 1))


def test_too_little_data_and_another_ring_are_said(tmp_path):
    result = measured(tmp_path, stream(np.arange(800, 900), ring=30))
    assert (result.additional_time_s, result.totals["transit_s"]) == (None, 849.5)
    assert "The largest group has 100" in performance_sections(result)[0].findings[0]
    more = measured(tmp_path, stream(np.arange(800, 1200), ring=30, start=MORNING + timedelta(days=1)))
    assert "Transit starts at 30 NM, not at PRU's 40 NM." in more.notes
    with pytest.raises(InputError, match="The rings are: 30"):
        measured(tmp_path, ring_nm=100)


def test_throughput_and_gaps_by_wake_pair(tmp_path):
    table = stream([900] * 72, types=("B77W", "A320"))
    later = pl.when(pl.col("ARCTYP") == "A320").then(timedelta(seconds=20)).otherwise(timedelta())
    result = measured(tmp_path, table.with_columns(pl.col("THR_TIME") + later))
    assert result.throughput.select("hour", "landings").rows() == [(7, 36), (8, 36)]
    assert result.gaps_by_pair().drop("p10_s").rows() == [("B", "D", 36, 120), ("D", "B", 35, 80)]


def test_holding_comes_from_tracks(tmp_path):
    flights = [
        landed(holding(laps), "EGLL", "27L", flight_id=f"f{laps}", start=MORNING + timedelta(hours=laps))
        for laps in (0, 1, 2)
    ]
    result = measured(tmp_path, *flights)
    (area,) = result.holding_areas()
    assert (result.totals["holding_s"], area["holding_s"]) == pytest.approx((240, 360), abs=15)
    assert (area["flights"], round(area["distance_nm"]), result.totals["go_arounds"]) == (2, 32, 0)
    assert "Where flights held" in [chart.title for chart in performance_sections(result)[1].charts]


@pytest.mark.parametrize(
    "kept", [["RWY", "THR_TIME"], ["C40_TIME", "C40_BRG"], ["THR_TIME", "C40_TIME"]], ids=str
)
def test_a_table_with_few_columns_is_reported_as_far_as_it_goes(tmp_path, kept):
    result = measured(tmp_path, stream([900] * 30).select(kept))
    page = write_performance_report(tmp_path / "page.html", result).read_text()
    assert (result.summary()["flights"], "every flight is left out" in page) == (30, True)


def test_the_command_reports_and_logs_a_run(cli, tmp_path):
    from tmaflow.models.mlflow import tracking
    from tmaflow.workspace import Workspace

    assert "Ingest tracks or an arrival table" in cli("performance", "--airport", "EGLL").stderr
    ingest(synthetic_arrival_table(days=12).with_columns(RWY=pl.lit("27L")), airport="EGLL")
    result = cli("performance", "--airport", "EGLL", "--json").json
    assert (result["flights"], len(result["by_day"]), len(result["by_entry"])) == (6000, 12, 4)
    assert 30 < result["additional_time_s"] < result["reference_time_s"] < 900
    assert "Additional time by hour" in (tmp_path / result["report"]).read_text()
    with tracking(Workspace.locate(), "tmaflow-performance-EGLL") as tracker:
        (metrics,) = tracker.metrics_of_runs_tagged("`mlflow.runName`", "performance").values()
    assert metrics["additional_time_s"] == result["additional_time_s"]
