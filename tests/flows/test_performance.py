from datetime import date

from tmaflow.flows.measuring import performance
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.synthetic_table import synthetic_arrival_table


def test_the_flow_measures_the_days_asked_for(prefect_session, tmp_path):
    ingest(synthetic_arrival_table(days=2, arrivals_per_day=40), airport="EGLL", workspace=tmp_path)
    measured = performance("EGLL", workspace=tmp_path, start=date(2024, 3, 2))
    assert (measured.flights, measured.report) == (40, tmp_path / "reports" / "EGLL-performance.html")
    assert "Too little data" in measured.report.read_text()
