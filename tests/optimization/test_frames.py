"""Problems and results as data frames, and in a notebook."""

import pytest

import tmaflow as tf

NAME = "<b>A&1"


@pytest.fixture
def listed(tmp_path):
    rows = f"{NAME},PIBAP,0,B77W,3\nB,PIBAP,30,,\nC,ARAMA,10,A320,\n"
    (tmp_path / "flights.csv").write_text(f"flight,entry,time,typecode,cost_weight\n{rows}")
    return tf.read_flights(tmp_path / "flights.csv", "wsss-20", "icao")


def test_a_list_shows_the_numbers_that_it_sets(listed):
    frame = listed.to_frame()
    assert frame.columns[-3:] == ["earliest_landing", "cost_weight", "typecode"]
    assert frame.select("flight", "wake", "cost_weight", "typecode").rows() == [
        (NAME, "H", 3, "B77W"),
        ("B", None, 1, None),
        ("C", "M", 1, "A320"),
    ]
    assert listed.problem.rules.to_frame().rows() == [("wake", "icao")]


def test_a_results_rows_add_up_to_its_figures(listed, tmp_path):
    result = tf.solve(listed.problem)
    frame = result.to_frame().join(listed.to_frame(), on="flight", maintain_order="left")
    assert frame["landing_time"].is_sorted()
    assert frame["delay_s"].to_list() == pytest.approx(frame["landing_time"] - frame["earliest_landing"])
    assert frame["delay_s"].dot(frame["cost_weight"]) / 5 == pytest.approx(result.mean_delay_s)
    assert result.mean_delay_s > 1

    tf.write_schedule(result.schedule, tmp_path / "plan.csv")
    header, *lines = (tmp_path / "plan.csv").read_text().splitlines()
    visits = result.schedule.to_frame()
    assert (visits.columns, len(visits)) == (header.split(","), len(lines))


def test_names_stay_text_in_a_notebook_and_a_repr_stays_short(listed):
    result = tf.solve(listed.problem)
    for shown in (listed, listed.problem, result, result.schedule):
        assert "&lt;b&gt;A&amp;1" in shown._repr_html_()
        assert NAME not in shown._repr_html_() + repr(shown)


def test_a_result_with_no_schedule_says_why_and_shows_its_remedy():
    flights = [tf.Flight(f"F{n}", "PIBAP", n) for n in range(4)]
    result = tf.solve(tf.Problem(flights, tf.load_airspace("wsss-20")))
    assert result.to_frame().is_empty()
    assert "infeasible: a conflict of" in result._repr_html_()
    remedy = result.remedy.to_frame()
    assert remedy["extra_entry_delay_s"].sum() == pytest.approx(sum(result.remedy.delays_s.values()))
    assert remedy["max_delay_s"].to_list() == [
        one["max_delay_s"] for one in result.remedy.allowances.values()
    ]
