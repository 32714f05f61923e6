"""Plans for the same flights, side by side."""

import math
from collections.abc import Iterable, Mapping, Sequence

from tmaflow.evaluation.costs import Cost, mean_cost
from tmaflow.evaluation.fuel import CO2_PER_FUEL, is_modelled
from tmaflow.evaluation.report.page import Figure, Table
from tmaflow.evaluation.report.wording import change, number
from tmaflow.plural import count

OPTIMISED, FCFS = "Optimised", "First come, first served"


def cost_table(title: str, costs: Mapping[str, Sequence[Cost]], caption: str) -> Table:
    """A row of means per flight for each plan. A figure that no plan has gets no column."""
    means = [mean_cost(plan) for plan in costs.values()]
    columns: dict[str, tuple[Sequence[float], str, int]] = {
        "Flights": ([len(plan) for plan in costs.values()], "", 0),
        "Delay": ([mean.delay_s for mean in means], "s", 1),
        "Holding": ([mean.holding_s for mean in means], "s", 1),
        "Distance": ([mean.distance_nm for mean in means], "NM", 1),
        "Fuel": ([mean.fuel_kg for mean in means], "kg", 1),
        "CO₂": ([mean.fuel_kg * CO2_PER_FUEL for mean in means], "kg", 1),
    }
    cells = {
        name: [number(value, unit, digits) for value in values]
        for name, (values, unit, digits) in columns.items()
        if any(map(math.isfinite, values))
    }
    rows = list(zip(costs, *cells.values(), strict=True))
    return Table(title, ["Mean per flight", *cells], rows, caption + _early_note(next(iter(costs.values()))))


def _early_note(plan: Sequence[Cost]) -> str:
    early = sum(cost.delay_s <= -0.5 for cost in plan)
    note = (
        f" Delay is negative for {count(early, 'flight')} of the first row, by an early entry, a higher "
        "speed or a route that is shorter than the nominal one."
    )
    return note if early else ""


def comparison_finding(plan: Cost, fcfs: Cost) -> str:
    finding = (
        f"The plan delays a flight by {number(plan.delay_s, 's', 1)} on average, against "
        f"{number(fcfs.delay_s, 's', 1)} for first come, first served"
    )
    if math.isnan(plan.fuel_kg):
        return f"{finding}."
    return f"{finding}, and {change(plan.fuel_kg, fcfs.fuel_kg, 'kg', 'fuel')}."


def comparison_figures(plan: Cost, fcfs: Cost | None) -> list[Figure]:
    def figure(label: str, field: str, unit: str) -> Figure:
        context = f"{number(getattr(fcfs, field), unit, 1)} first come, first served" if fcfs else ""
        return Figure(number(getattr(plan, field), unit, 1), label, context)

    delay = figure("Delay per flight", "delay_s", "s")
    return [delay, figure("Fuel per flight", "fuel_kg", "kg")] if math.isfinite(plan.fuel_kg) else [delay]


def fuel_note(typecodes: Iterable[str | None]) -> str:
    note = (
        "Fuel and CO₂ are OpenAP's estimates for still air, 90% of the maximum landing mass and a "
        "three-degree descent, with any extra distance flown level before it. Distance includes holding."
    )
    if unknown := sum(not is_modelled(typecode) for typecode in typecodes):
        note += (
            f" For {count(unknown, 'flight')} of a type that is unknown or not in OpenAP, a common type of "
            "the same wake category stands in (an A320 where that is unknown too)."
        )
    return note
