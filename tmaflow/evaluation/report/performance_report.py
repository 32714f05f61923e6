"""The report on what really happened at an airport."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from tmaflow.airspace.geodesy import offsets_nm
from tmaflow.evaluation.performance.additional_time import LEFT_OUT, PERCENTILE
from tmaflow.evaluation.performance.measure import LONGEST_GAP_S, Performance, extent, findings
from tmaflow.evaluation.report.charts import BLUE, COLOURS, GREY, ORANGE, axes, bars, cdfs, histograms, line
from tmaflow.evaluation.report.page import Chart, Figure, Section, Table, write_page
from tmaflow.evaluation.report.wording import number
from tmaflow.plural import count

_GAP_COLOURS = (GREY, *COLOURS[:4])
_HOURS = {"dtick": 3, "range": [-0.7, 23.7], "zeroline": False}
_NAMES = {"type": "category"}
_DAYS = _NAMES | {
    "nticks": 6,
    "tickangle": 0,
    "categoryorder": "category ascending",
}  # no room for missing days
_MOST_ROWS = 12


def write_performance_report(path: Path, performance: Performance) -> Path:
    days, airport = performance.arrivals["day"], performance.airport
    dates = " to ".join(dict.fromkeys(f"{day:%d %b %Y}" for day in (days[0], days[-1])))
    about = f"{airport.icao} · {extent(performance)} · {dates} · times are local"
    return write_page(path, f"What happened at {airport.name}", about, performance_sections(performance))


def performance_sections(performance: Performance) -> list[Section]:
    return [_additional_time(performance), *_holding(performance), _runways(performance)]


def _minutes(seconds: float | None) -> str:
    return number(None if seconds is None else seconds / 60, "min", 1)


def _additional_time(performance: Performance) -> Section:
    totals, found = performance.totals, list(findings(performance))
    ring, has_figure = f"{performance.ring_nm:g} NM", performance.additional_time_s is not None
    outer = performance.additional_time_100_nm_s
    figures = [
        Figure(
            _minutes(totals["additional_time_s"]),
            "Additional time",
            f"from {ring}; {_minutes(outer)} from 100 NM" if outer else f"from {ring}",
        )
        if has_figure
        else Figure(
            _minutes(totals["transit_s"]), "Mean transit", f"from {ring}; too few flights for a reference"
        )
    ]
    column, title = ("additional_time_s", "Additional time") if has_figure else ("transit_s", "Transit")
    charts = [*_over_time(performance, column, title, f"The mean from {ring}")]
    if has_figure:
        spread = histograms(
            {"Flights": performance.arrivals["additional_s"].drop_nulls() / 60}, [BLUE], tail_pct=0.5
        )
        caption = f"Transit less the reference. {PERCENTILE}% of flights are faster than theirs."
        charts.append(Chart("Spread of additional time", caption, spread, axes("Minutes", "Flights (%)")))
        charts.append(_by_entry(performance))
    left_out = [
        [LEFT_OUT[reason].capitalize(), number(flights)] for reason, flights in performance.left_out.items()
    ]
    share = f"{performance.reference_share or 0:.1%} of the flights that pass the filters have a reference."
    return Section(
        title="Additional time",
        intro=(
            f"By EUROCONTROL's method: the transit from the first crossing of {ring} to the landing, less "
            f"the {PERCENTILE}th percentile of the flights with the same entry sector and runway."
        ),
        findings=found,
        figures=figures,
        tables=[
            *(_breakdown(performance, key) for key in ("entry", "runway")),
            Table(
                "Flights in the mean",
                ("", "Flights"),
                [["Measured", number(totals["measured_flights"])], *left_out],
                share,
            ),
        ],
        charts=charts,
        notes=[note for note in performance.notes if note not in found],
    )


def _over_time(performance: Performance, column: str, title: str, what: str) -> Iterator[Chart]:
    for key, label, settings in (("hour", "Local hour of landing", _HOURS), ("day", "", _DAYS)):
        rows = performance.by(key).drop_nulls(column)
        if rows.height > (key == "day") and rows[column].sum():
            values = rows[key].cast(pl.String) if key == "day" else rows[key]
            trace = bars(title, values, rows[column] / 60, BLUE)
            yield Chart(
                f"{title} by {key}",
                f"{what}, by the {key} of landing.",
                [trace],
                axes(label, "Minutes a flight", x=settings),
            )


def _by_entry(performance: Performance) -> Chart:
    rows = performance.by("entry").drop_nulls("additional_time_s")
    traces = [
        bars(name, rows["entry"], rows[column] / 60, colour)
        for name, column, colour in (
            ("Reference", "reference_time_s", GREY),
            ("Additional", "additional_time_s", BLUE),
        )
    ]
    layout = axes("Entry sector's bearing", "Minutes a flight", x=_NAMES) | {"barmode": "stack"}
    return Chart("Transit by entry", "Each sector is a stream of arrivals at the ring.", traces, layout)


def _breakdown(performance: Performance, key: str) -> Table:
    means = {
        "Transit": "transit_s",
        "Reference": "reference_time_s",
        "Additional": "additional_time_s",
        "Holding": "holding_s",
        "Level flight": "level_s",
    }
    means = {name: column for name, column in means.items() if performance.totals[column] is not None}
    rows = [
        [row[key], number(row["flights"]), number(100 * row["flights"] / performance.flights, "%", 1)]
        + [_minutes(row[column]) for column in means.values()]
        for row in performance.by(key).iter_rows(named=True)
    ]
    caption = "Means a flight."
    if "Reference" in means:
        caption += " Transit counts the night too; the reference and the additional time do not."
    return Table(f"By {key}", (key.capitalize(), "Flights", "Share", *means), rows, caption)


def _holding(performance: Performance) -> Iterator[Section]:
    totals, arrivals = performance.totals, performance.arrivals
    if totals["holding_s"] is None and totals["level_s"] is None:
        return
    areas = performance.holding_areas()
    rows = [
        [
            f"{area['bearing']:03.0f}\N{DEGREE SIGN}, {number(area['distance_nm'], 'NM')}",
            number(area["flights"]),
            _minutes(area["holding_s"]),
        ]
        for area in areas[:_MOST_ROWS]
    ]
    header, caption = (
        ("From the airport", "Flights", "Mean stay"),
        "The middle of each pattern, the busiest first.",
    )
    seen = {name: arrivals[name].count() for name in ("holding_s", "level_s", "go_arounds")}
    yield Section(
        title="Holding and descent",
        intro=(
            "A hold is a loop in the track. Level flight is flight within 300 ft/min, holds included, "
            "from the top of descent inside 200 NM (or the track's start) down to 1,800 ft above the airport."
        ),
        figures=[
            Figure(
                _minutes(totals["holding_s"]),
                "Holding",
                f"a flight, over {count(seen['holding_s'], 'track')}",
            ),
            Figure(
                _minutes(totals["level_s"]),
                "Level in descent",
                f"a flight, over {count(seen['level_s'], 'track')}",
            ),
            Figure(number(totals["go_arounds"]), "Go-arounds", f"in {count(seen['go_arounds'], 'track')}"),
        ],
        tables=[Table("Holding areas", header, rows, caption)] if rows else [],
        charts=[
            *([_hold_map(performance)] if areas else []),
            *_over_time(performance, "holding_s", "Holding", "The mean over all tracked flights"),
            *_over_time(performance, "level_s", "Level flight", "The mean in descent"),
        ],
        notes=[
            "Tracks with gaps that could hide a hold, or a quarter of the descent, are left out of that mean."
        ],
    )


def _hold_map(performance: Performance) -> Chart:
    home, holds = performance.airport, performance.holds.gather_every(performance.holds.height // 2000 + 1)
    east, north = offsets_nm(
        home.latitude, home.longitude, holds["latitude"].to_numpy(), holds["longitude"].to_numpy()
    )
    traces = [
        line("Holds", east, north, BLUE, mode="markers", marker={"color": BLUE, "opacity": 0.5}),
        line(
            home.icao,
            [0],
            [0],
            ORANGE,
            mode="markers",
            marker={"color": ORANGE, "size": 12, "symbol": "cross"},
        ),
    ]
    layout = axes("NM east", "NM north", scaleanchor="x") | {"hovermode": "closest"}
    return Chart("Where flights held", "A dot for each stay, at the middle of its pattern.", traces, layout)


def _runways(performance: Performance) -> Section:
    figures, tables, charts, notes = [], [], [], []
    if performance.throughput.height:
        peak = number(max(performance.throughput["landings"]))
        figures.append(Figure(peak, "Peak throughput", "landings in a clock hour"))
        charts += [_throughput(performance.throughput), *_runway_use(performance)]
    if performance.gaps.height:
        pairs = performance.gaps_by_pair().head(_MOST_ROWS).select("leader", "follower").iter_rows()
        samples = {"All": performance.gaps["gap_s"]} | {
            f"{leader} then {follower}": performance.gaps.filter(leader=leader, follower=follower)["gap_s"]
            for leader, follower in pairs
        }
        tables.append(_gap_table(samples))
        traces = cdfs(
            {name: gaps for name, gaps in samples.items() if name == "All" or len(gaps) >= 10}, _GAP_COLOURS
        )
        layout = axes("Gap (s)", "Gaps at or below (%)")
        charts.append(Chart("Landing gaps", "With the commonest wake pairs, leader first.", traces, layout))
    if unknown := performance.arrivals.filter(~pl.col("runway_is_known")).height:
        notes.append(f"Gaps leave out {count(unknown, 'flight')} whose own runway is not known.")
    if unknown := performance.arrivals["wake"].null_count():
        notes.append(f"Wake pairs leave out {count(unknown, 'flight')} with no known type or wake.")
    return Section(title="Runways", figures=figures, tables=tables, charts=charts, notes=notes)


def _gap_table(samples: Mapping[str, pl.Series]) -> Table:
    rows = [
        [name, number(len(gaps)), *(number(gaps.quantile(share, "linear"), "s") for share in (0.1, 0.5))]
        for name, gaps in samples.items()
    ]
    caption = f"Between landings in a row on one runway, up to {LONGEST_GAP_S} s. A to F are RECAT-EU's."
    return Table("Landing gaps by wake pair", ("Pair", "Gaps", "10th percentile", "Median"), rows, caption)


def _throughput(hours: pl.DataFrame) -> Chart:
    landings = pl.col("landings")
    rows = hours.group_by("hour", maintain_order=True).agg(
        mean=landings.sum() / hours["day"].n_unique(), most=landings.max()
    )
    traces = [
        bars("Mean", rows["hour"], rows["mean"], BLUE),
        line("Most", rows["hour"], rows["most"], ORANGE, mode="markers", marker={"color": ORANGE}),
    ]
    layout = axes("Local hour", "Landings an hour", x=_HOURS)
    return Chart("Throughput by hour", "Only the stored arrivals count.", traces, layout)


def _runway_use(performance: Performance) -> Iterator[Chart]:
    landed = performance.arrivals.drop_nulls("landing_time")
    busiest = performance.by("runway").sort("flights", "runway", descending=True)["runway"].head(len(COLOURS))
    runway = pl.when(pl.col("runway").is_in(busiest.implode())).then("runway").otherwise(pl.lit("other"))
    colours = dict(zip(sorted(busiest), COLOURS, strict=False)) | {"other": GREY}
    local = pl.col("local_time").dt
    for key, value, label, settings in (
        ("hour", local.hour(), "Local hour", _HOURS),
        ("day", local.date().cast(pl.String), "", _DAYS),
    ):
        counts = landed.group_by(at=value, runway=runway).len().sort("at")
        traces = [
            bars(name, rows["at"], rows["len"], colour)
            for name, colour in colours.items()
            if (rows := counts.filter(runway=name)).height
        ]
        if key == "hour" or counts["at"].n_unique() > 1:
            layout = axes(label, "Landings", x=settings) | {"barmode": "stack", "showlegend": True}
            yield Chart(f"Runway use by {key}", "Landings on each runway.", traces, layout)
