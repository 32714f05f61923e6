"""The arrival manager's state: it takes updates and edits, and holds the latest checked plan."""

import logging
import threading
from collections.abc import Callable
from time import monotonic

import polars as pl

from tmaflow.errors import InputError, suggest
from tmaflow.live import views
from tmaflow.live.edit_log import EditLog
from tmaflow.live.edits import Applied, Block, Edit, Move, OfFlight, OfRunway, Pin, clock
from tmaflow.live.feed_clock import FeedClock
from tmaflow.live.feeds import Source, Update
from tmaflow.live.planning import NoPlan, Plan, make_plan
from tmaflow.live.runways import Runways
from tmaflow.live.scoring import Score
from tmaflow.live.tracking import Situation, Tracker

_STALE_S = 20.0
_KEPT_PLANS = 8
_FURTHEST_EDIT_S = 6 * 3600.0
_AHEAD_OF_ITS_CLOCK_S = 5.0
_log = logging.getLogger("tmaflow")


class Impossible(Exception):
    """An edit that cannot hold. The message says why."""


class Manager:
    """`follow` runs in one thread, and the other methods in any."""

    def __init__(
        self, source: Source, new_tracker: Callable[[], Tracker], runways: Runways, log: EditLog
    ) -> None:
        self._source, self._new_tracker, self.runways, self._log = source, new_tracker, runways, log
        self._tracker, self._clock, self._lock = new_tracker(), FeedClock(), threading.Lock()
        self.plan: Plan | None = None
        self._before: Plan | None = None
        self._made: dict[tuple[tuple[int, Edit], ...], Plan] = {}
        self._scores: list[Score] = []
        self._shown = views.PlanView(airport=runways.model.airport.icao, edits=views.listed(log.edits, None))
        self._newest_fix = self._fresh_at = 0.0
        self._trouble, self._ended, self.started = "", False, threading.Event()

    def follow(self, stop: threading.Event) -> None:
        for update in self._source.updates(stop):
            if stop.is_set():
                return
            try:
                if isinstance(update, str):
                    self._complain(update)
                else:
                    self.take(update)
            except (InputError, NoPlan) as error:
                self._complain(f"No new plan was made: {error}")
            except Exception:  # the last plan stays, marked as stale, and tracking starts afresh
                _log.exception("A bug in tmaflow: an update could not be used.")
                self._trouble, self._tracker = "An update could not be used.", self._new_tracker()
            self.started.set()
        self._ended = True

    def take(self, update: Update) -> None:
        """Plan again with these reports, unless their time cannot be believed."""
        verdict = self._clock.judge(update.time, monotonic())
        if verdict in ("repeat", "doubt"):
            self._trouble = "The feed repeats itself." if verdict == "repeat" else "The feed's clock jumped."
            return
        if verdict == "restart":
            self._tracker, self._newest_fix = self._new_tracker(), 0.0
        # A fix from the future would hide all that its aircraft sends until then.
        seconds = pl.col("timestamp").dt.epoch("ms") / 1000
        reports = update.reports.filter(seconds <= update.time + _AHEAD_OF_ITS_CLOCK_S)
        situation = self._tracker.update(reports, update.time)
        with self._lock:
            before = None if verdict == "restart" else self.plan
            plan = make_plan(situation, self._log.edits.values(), before, self.runways)
            self._before, self._scores = before, self._tracker.scores.summary()
            self._made = {tuple((one.id, one.edit) for one in self._log.edits.values()): plan}
            self._show(plan)
        if (newest := reports.select(seconds.max()).item() or 0.0) > self._newest_fix:
            self._newest_fix, self._fresh_at = newest, monotonic()
        self._trouble = ""

    def view(self) -> views.PlanView:
        return self._shown.model_copy(update={"feed": self.feed()})

    def feed(self) -> views.FeedView:
        source, shown = self._source, self._shown
        state: views.FeedState = "live"
        age_s = monotonic() - self._fresh_at if self._fresh_at else None
        if self._ended:
            state, message = "ended", "The recording has ended."
        elif age_s is None or shown.time is None:
            state, message = "waiting", self._trouble or "Waiting for the first positions."
        elif age_s > max(_STALE_S, 3 * source.interval_s / source.speed):
            state, message = "stale", self._trouble or "No new positions are coming."
        else:
            message = self._trouble
        return views.FeedView(
            state=state,
            message=message,
            source=source.name,
            speed=min(source.speed, 1e6),
            age_s=age_s and round(age_s, 1),
        )

    def preview(self, edit: Edit) -> views.Preview:
        with self._lock:
            plan, applied, edited = self._try(edit)
            return views.preview(applied, plan, edited, self._view_of(edited))

    def apply(self, edit: Edit) -> views.Preview:
        with self._lock:
            plan, applied, edited = self._try(edit)
            self._log.add(applied)
            self._show(edited)
            return views.preview(applied, plan, edited, self.view())

    def undo(self, number: int) -> bool:
        """Whether there was such an edit."""
        with self._lock:
            others = self._log.edits.copy()
            if others.pop(number, None) is None:
                return False
            plan = self.plan and self._replanned(self.plan.situation, list(others.values()))
            self._log.undo(number)
            self._show(plan)
            return True

    def _try(self, edit: Edit) -> tuple[Plan, Applied, Plan]:
        if (plan := self.plan) is None:
            raise Impossible("There is no plan yet. Wait for the feed's first positions.")
        situation, edit = plan.situation, self._resolved(edit, plan)
        description = edit.describe({name: flight.callsign for name, flight in situation.flights.items()})
        applied = Applied(id=self._log.next_id, made=situation.time, description=description, edit=edit)
        edited = self._replanned(situation, [*self._log.edits.values(), applied])
        if reason := edited.constraints.idle.get(applied.id):
            raise Impossible(reason)
        for name, flight in situation.flights.items():
            is_caught = flight.frozen and edited.slots[name] != plan.slots[name]
            if is_caught and isinstance(edit, Block | OfFlight):
                raise Impossible(
                    f"{flight.callsign} is frozen, and lands at {clock(plan.slots[name].time)}. "
                    "Choose a later time, or close the runway."
                )
        return plan, applied, edited

    def _replanned(self, situation: Situation, edits: list[Applied]) -> Plan:
        """From the same earlier plan as the one that is shown, so that they differ by the edit alone.

        The search has a time limit, so plans are kept: applying gives the preview, and undoing what was.
        """
        key = tuple((one.id, one.edit) for one in edits)
        try:
            plan = self._made.pop(key, None) or make_plan(situation, edits, self._before, self.runways)
        except NoPlan as error:
            raise Impossible(f"With that there is no plan: {error}. Undo or shorten another edit.") from None
        self._made = dict([*self._made.items(), (key, plan)][-_KEPT_PLANS:])
        return plan

    def _resolved(self, edit: Edit, plan: Plan) -> Edit:
        """The edit in the plan's own names, with a pin's blanks filled."""
        now, changes = plan.situation.time, dict[str, object]()
        if runway := getattr(edit, "runway", None):
            changes["runway"] = self.runways.named(runway)
        for key in ("flight", "ahead_of", "behind"):
            if spelling := getattr(edit, key, None):
                changes[key] = _flight_named(spelling, plan.situation)
        edit = edit.model_copy(update=changes)
        if isinstance(edit, Move) and edit.other == edit.flight:
            raise InputError("A flight cannot be moved next to itself. Name another.")
        if isinstance(edit, Pin):
            slot = plan.slots[edit.flight]
            time = slot.time if edit.time is None else edit.time
            edit = edit.model_copy(update={"time": time, "runway": edit.runway or slot.runway})
        if isinstance(edit, OfRunway) and edit.end <= now:
            raise Impossible(f"That time is past: it is now {clock(now)}. Give a later one.")
        if (
            edit.start if isinstance(edit, OfRunway) else getattr(edit, "time", now)
        ) > now + _FURTHEST_EDIT_S:
            raise Impossible(f"That is over six hours ahead: it is now {clock(now)}. Give an earlier time.")
        return edit

    def _view_of(self, plan: Plan) -> views.PlanView:
        view = views.plan_view(plan, self.runways)
        edits = views.listed(self._log.edits, plan)
        return view.model_copy(update={"edits": edits, "scores": self._scores, "feed": self.feed()})

    def _show(self, plan: Plan | None) -> None:
        view = self._view_of(plan) if plan else self._shown
        changes = {"version": self._shown.version + 1, "edits": views.listed(self._log.edits, plan)}
        self.plan, self._shown = plan, view.model_copy(update=changes)

    def _complain(self, trouble: str) -> None:
        if not self._trouble:
            _log.warning("%s", trouble)
        self._trouble = trouble


def _flight_named(spelling: str, situation: Situation) -> str:
    if spelling in situation.flights:
        return spelling
    callsigns = {name: flight.callsign for name, flight in situation.flights.items()}
    found = [name for name, callsign in callsigns.items() if callsign.upper() == spelling.strip().upper()]
    if len(found) > 1:
        raise InputError(f"Several flights are called {spelling!r}. Name one of: {', '.join(found)}.")
    if not found:
        remedy = suggest(spelling, callsigns.values()) if callsigns else "None is inbound."
        raise InputError(f"There is no flight {spelling!r} in the plan. {remedy}")
    return found[0]
