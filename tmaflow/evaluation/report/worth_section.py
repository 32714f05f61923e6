"""The report's section on what a better ETA is worth to the same scheduler."""

from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.replayed import Replays, Totals
from tmaflow.evaluation.report.page import Section, Table
from tmaflow.evaluation.report.wording import number
from tmaflow.optimization.closed_loop.study import mean_interval
from tmaflow.plural import count

_NAMES = {EtaSource.TRUE: "True times", EtaSource.LEARNED: "Learned", EtaSource.BASELINE: "Distance / speed"}


def worth_section(replays: Replays) -> Section:
    learned, baseline = replays.totals(EtaSource.LEARNED), replays.totals(EtaSource.BASELINE)
    header = [
        "ETAs",
        "Delay",
        "Holding",
        "Instructions changed",
        "Order swaps",
        "Losses of separation",
        "Worst loss",
    ]
    return Section(
        title="What an ETA is worth",
        intro="The same scheduler on the same traffic, told of coming flights in three ways. True times "
        "are the best that any model could give. On the learned ETAs, "
        f"{count(learned.instruction_changes, 'instruction')} changed between plans, against "
        f"{baseline.instruction_changes:,} on distance / speed.",
        tables=[
            Table(
                "Three sources of ETAs",
                header,
                [_row(name, replays.totals(source)) for source, name in _NAMES.items()],
                f"Delay and holding are per flight; the counts are totals. {_certainty(replays)}",
            )
        ],
    )


def _row(name: str, totals: Totals) -> list[str]:
    return [
        name,
        number(totals.mean_delay_s, "s", 1),
        number(totals.mean_holding_s, "s", 1),
        *map(number, (totals.instruction_changes, totals.sequence_changes, totals.separation_losses)),
        number(totals.worst_loss_s, "s"),
    ]


def _certainty(replays: Replays) -> str:
    interval = mean_interval(
        [
            period.runs[EtaSource.BASELINE].score.mean_delay_s - period.optimised.score.mean_delay_s
            for period in replays.periods
        ]
    )
    if interval is None:
        return "One period is too few to tell a difference from chance."
    low, high = (number(end, "s", 1) for end in interval)
    chance = ", which chance could explain" if interval[0] <= 0 <= interval[1] else ""
    return (
        f"Over the periods, the delay on distance / speed less that on the learned ETAs is between {low} "
        f"and {high} (95% interval){chance}."
    )
