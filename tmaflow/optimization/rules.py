"""Rule sets: what a schedule must obey beyond the network's own limits, and what it is to minimise."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

from tmaflow.airspace.wake import RADAR_MINIMUM_NM, WAKE_SCHEMES, WAKE_TIMES
from tmaflow.display import Tabular
from tmaflow.errors import InputError, suggest

if TYPE_CHECKING:
    import polars as pl

Objective = Literal["landing-time", "delay", "late-flights", "deviation", "fuel"]
Routes = Literal["all", "nominal"]
Speeds = Literal["levels", "continuous", "per-phase", "fixed"]

_GAP_KEYS = frozenset(("name", "gap_s", "runway_gap_s", "wake", "wake_times", "max_departure_delay_s"))


@dataclass(frozen=True, kw_only=True)
class Rules(Tabular):
    """What a schedule must obey, and what it minimises. The defaults are the rules of Zhang et al.

    Two flights reach a fix a gap apart and leave it a gap apart. The gap is the widest that any field asks
    for. The fields are also the keys of a rules file and of `--set`.

    Attributes:
        name: The name that messages and reports use.
        objective: `landing-time` is the mean landing time. `delay` is weighted delay and holding,
            `late-flights` the number of CTAs that cannot be met, `deviation` the cost of early and late
            landings, and `fuel` the kilograms burnt in delay.
        delay_weight: Under `delay`, the cost of a second's delay at the runway.
        holding_weight: Under `delay`, the cost of a second's wait at the entry or in a hold.
        entry_fuel_share: Under `fuel`, what a second lost before entry burns, as a share of one lost later.
        routes: `all`, or only the `nominal` one.
        speeds: `levels` are a leg's listed speeds and its slack. `continuous` speeds are chosen on every leg,
            and `per-phase` ones at the entry and the initial approach fix. `fixed` is each leg's top speed.
        speed_factor: How far a chosen speed may be from the leg's top speed, as a fraction up to 0.5.
        never_faster: Whether a chosen speed must never rise along a route.
        holds: Whether the airspace's holds may be used.
        min_hold_s: The shortest hold.
        hold_capacity: The most flights in one hold. None means any number.
        stacks: Whether flights reach a hold at different heights, and so need a gap only on leaving it.
        gap_s: The least gap at every fix.
        runway_gap_s: The least gap on a runway.
        wake: `icao` or `recat-eu`: that scheme's distances hold at every fix, at the lowest listed speed.
        wake_at_flown_speed: Whether they hold at the speeds flown instead. It needs `rigid` rules.
        wake_times: `chengdu`: a table of seconds that holds at approach fixes and runways.
        spacing_nm: A distance at the speeds flown, at all other fixes. It does not go with speed levels.
        horizontal_nm: A distance in the plane, on legs that meet. It needs `rigid` rules.
        separate_entries: Whether two flights that both enter at a fix need a gap there. On a runway they do.
        approach_speed_kt: The ground speed on final. With it, wake counts on the runway alone.
        wake_gaps_s: Seconds on the runway, as `{leader: {follower: gap}}` in the letters of `wake`. With it,
            wake counts on the runway alone.
        final_minimum_nm: With either of those, the least distance on final.
        radar_minimum_nm: With either of those, the least distance at other fixes.
        max_delay_s: The longest delay before entry, for an arrival that has none of its own.
        max_departure_delay_s: The same for a departure.
        max_runway_delay_s: If given, nobody uses the runway before the estimate, or longer than this after.
        early_s: For flights that state none, how much earlier they may enter.
        late_s: For flights that state none, how much later they can enter and still meet a CTA.
        delay_cap_s: The longest delay of any one flight, counted from its earliest landing.
        max_shift: The most places that an arrival may move from the order of earliest landings.

    Raises:
        InputError: If a value is out of range, or the mix makes no sense.
    """

    name: str = "custom"

    objective: Objective = "landing-time"
    delay_weight: float = 0.5
    holding_weight: float = 0.5
    entry_fuel_share: float = 0.25

    routes: Routes = "all"
    speeds: Speeds = "levels"
    speed_factor: float = 0.1
    never_faster: bool = False
    holds: bool = True
    min_hold_s: float = 0.0
    hold_capacity: int | None = None
    stacks: bool = False

    gap_s: float = 60.0
    runway_gap_s: float = 0.0
    wake: str | None = None
    wake_at_flown_speed: bool = False
    wake_times: str | None = None
    spacing_nm: float = 0.0
    horizontal_nm: float = 0.0
    separate_entries: bool = False

    approach_speed_kt: float | None = None
    wake_gaps_s: Mapping[str, Mapping[str, float]] | None = field(default=None, hash=False)
    final_minimum_nm: float = RADAR_MINIMUM_NM
    radar_minimum_nm: float = RADAR_MINIMUM_NM

    max_delay_s: float = 0.0
    max_departure_delay_s: float = 900.0
    max_runway_delay_s: float | None = None
    early_s: float = 0.0
    late_s: float = 0.0
    delay_cap_s: float | None = None
    max_shift: int | None = None

    def __post_init__(self) -> None:
        for complaint in (*self._bad_values(), *self._bad_mixes(), *self._bad_final()):
            raise InputError(complaint)

    @property
    def free_speeds(self) -> bool:
        """Whether speeds are chosen from a continuous range."""
        return self.speeds in ("continuous", "per-phase")

    @property
    def rigid(self) -> bool:
        """Whether speeds are fixed, routes nominal and holds off, so that the entry time decides all."""
        return self.speeds == "fixed" and self.routes == "nominal" and not self.holds

    @property
    def wake_on_final(self) -> bool:
        """Whether wake gaps hold on the runway alone, with only the radar minimum further out."""
        return self.approach_speed_kt is not None or self.wake_gaps_s is not None

    @cached_property
    def only_set_gaps(self) -> bool:
        """Whether these are the default rules but for gaps that depend on the fix and the pair alone."""
        return self.gap_s > 0 and changed_keys(self).keys() <= _GAP_KEYS

    def to_frame(self) -> "pl.DataFrame":
        """A row for each field that is not at its default: its `key`, and its `value` as text."""
        import polars as pl

        rows = [(key, str(value)) for key, value in changed_keys(self).items() if key != "name"]
        return pl.DataFrame(rows, {"key": str, "value": str}, orient="row")

    def _headline(self) -> str:
        return f"The rules {self.name}, where they differ from the defaults"

    def _bad_values(self) -> Iterator[str]:
        choices = {"objective": get_args(Objective), "routes": get_args(Routes), "speeds": get_args(Speeds)}
        for key, known in choices.items():
            if getattr(self, key) not in known:
                yield f"{key} is {getattr(self, key)!r}. {suggest(str(getattr(self, key)), known)}"
        if self.wake is not None and self.wake not in WAKE_SCHEMES:
            yield f"unknown wake scheme {self.wake!r}. {suggest(self.wake, WAKE_SCHEMES)}"
        if self.wake_times is not None and self.wake_times not in WAKE_TIMES:
            yield f"unknown wake_times {self.wake_times!r}. {suggest(self.wake_times, WAKE_TIMES)}"
        for key, value in changed_keys(self).items():
            if isinstance(value, int | float) and not 0 <= value < math.inf:
                yield f"{key} is {value:g}. Give a finite number, zero or more."
        if self.speed_factor > 0.5:
            yield f"speed_factor is {self.speed_factor:g}. Give a fraction up to 0.5, such as 0.1 for 10%."
        if self.hold_capacity == 0:
            yield "hold_capacity is 0. Give one or more, or set holds = false."
        if self.entry_fuel_share > 1:
            yield f"entry_fuel_share is {self.entry_fuel_share:g}. Give a fraction up to 1, such as 0.25."
        if self.approach_speed_kt is not None and not 40 <= self.approach_speed_kt <= 300:
            yield f"approach_speed_kt is {self.approach_speed_kt:g}. Give a ground speed from 40 to 300 kt."
        if self.max_shift is not None and self.max_shift % 1:
            yield f"max_shift is {self.max_shift:g}. Give a whole number of places."

    def _bad_final(self) -> Iterator[str]:
        if not self.wake_on_final:
            return
        if not self.wake:
            yield 'gaps on final need wake categories. Set wake = "icao" or wake = "recat-eu".'
            return
        if self.wake_at_flown_speed:
            yield "wake_at_flown_speed contradicts approach_speed_kt and wake_gaps_s. Remove it or them."
        known = WAKE_SCHEMES[self.wake].distances_nm
        for leader, row in (self.wake_gaps_s or {}).items():
            for category in (leader, *row):
                if category not in known:
                    yield f"wake_gaps_s: {self.wake} has no category {category!r}. Use {', '.join(known)}."
            for follower, seconds in row.items():
                if not 1 <= seconds <= 3600:
                    yield f"wake_gaps_s: {follower} behind {leader} is {seconds:g}. Give 1 to 3600 s."

    def _bad_mixes(self) -> Iterator[str]:
        rigid = 'Set speeds = "fixed", routes = "nominal" and holds = false'
        by_distance = self.wake or self.spacing_nm or self.horizontal_nm
        if not (self.gap_s or by_distance or self.wake_times or self.runway_gap_s or self.separate_entries):
            yield "gap_s is 0 and nothing else separates flights. Give a number of seconds above zero."
        if self.horizontal_nm and not self.rigid:
            yield f"horizontal_nm needs each flight's position to follow from its entry time. {rigid}."
        if self.wake_at_flown_speed and not self.wake:
            yield "wake_at_flown_speed has no distances to turn into times. Name a wake scheme."
        if self.wake_at_flown_speed and not self.rigid:
            yield f"wake_at_flown_speed needs speeds that are known beforehand. {rigid}."
        if self.spacing_nm and self.speeds == "levels":
            yield 'spacing_nm needs exact speeds, which a leg\'s slack hides. Set speeds = "continuous".'
        if self.never_faster and not self.free_speeds:
            yield 'never_faster restricts a free choice of speed. Set speeds = "continuous", or remove it.'
        if self.stacks and not self.holds:
            yield "stacks are holds, and there are none. Set holds = true, or remove it."
        if self.objective == "delay" and not (self.delay_weight or self.holding_weight):
            yield "delay_weight and holding_weight are both 0, so nothing is minimised. Raise one."
        if self.objective in ("landing-time", "delay", "fuel") and (self.early_s or self.late_s):
            yield f'early_s and late_s mean nothing to {self.objective}. Set objective = "late-flights".'


def changed_keys(rules: Rules) -> dict[str, Any]:
    """The keys that differ from the defaults, with their values."""
    return {key.name: value for key in fields(rules) if (value := getattr(rules, key.name)) != key.default}


# Xia et al. space flights by 5.6 km. They give no shortest hold, so the 60 s are ours.
_MTMA_H = Rules(
    name="mtma-h",
    objective="delay",
    speeds="continuous",
    never_faster=True,
    min_hold_s=60,
    hold_capacity=2,
    gap_s=0,
    wake_times="chengdu",
    spacing_nm=5.6 / 1.852,
    separate_entries=True,
    max_delay_s=500,
    max_runway_delay_s=500,
)
# The CTA paper gives neither its runway gap, nor its windows, nor its longest delay: those are ours.
_CTA = Rules(
    name="cta",
    objective="late-flights",
    routes="nominal",
    speeds="fixed",
    holds=False,
    gap_s=0,
    runway_gap_s=60,
    wake="icao",
    wake_at_flown_speed=True,
    horizontal_nm=3,
    separate_entries=True,
    max_delay_s=3600,
    early_s=120,
    late_s=120,
)
BUNDLED_RULES = {
    rules.name: rules
    for rules in (
        Rules(name="fixed-gap"),
        Rules(name="icao", wake="icao"),
        Rules(name="recat-eu", wake="recat-eu"),
        replace(_MTMA_H, name="tma-1", routes="nominal", holds=False, speeds="per-phase"),
        replace(_MTMA_H, name="tma", routes="nominal", holds=False),
        replace(_MTMA_H, name="tma-h", routes="nominal"),
        replace(_MTMA_H, name="mtma", holds=False),
        _MTMA_H,
        _CTA,
        Rules(name="runway-only", objective="deviation", gap_s=0, separate_entries=True),
    )
}
