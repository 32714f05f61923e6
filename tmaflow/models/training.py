"""One round of training: fit on the store, record the runs, and promote the model if it is better."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import polars as pl
from filelock import FileLock

from tmaflow.airspace.airport import find_airport
from tmaflow.features.examples import stored_examples, training_rows
from tmaflow.features.site import Site
from tmaflow.models.backtest import score
from tmaflow.models.fitting import MOST_ROWS, MOST_SYNTHETIC_ROWS, fit_model
from tmaflow.models.mlflow import Tracker, Version
from tmaflow.models.model import EtaModel
from tmaflow.models.model_files import DamagedModel
from tmaflow.models.promotion import judge
from tmaflow.models.registry import CHALLENGER, CHAMPION, download, promote, register, registry
from tmaflow.models.runs import FINGERPRINT, log_comparisons, log_ours
from tmaflow.models.split import Split, TooLittleData, require_fixes, split_arrivals
from tmaflow.pipelines.arrivals.entries import Entries
from tmaflow.pipelines.ingest.reach import ring_advice
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import Workspace, WorkspaceLike

_DRIFT = "drift"


@dataclass(frozen=True, kw_only=True)
class TrainingResult:
    """`version` is the model that the figures describe, and `champion` the one now in use."""

    run_id: str
    version: int
    champion: int
    trained: bool  # False when the store held nothing new
    promoted: bool
    reason: str
    mae_s: float
    baseline_mae_s: float
    coverage: float
    training_flights: int
    test_flights: int
    drift: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """What `tmaflow train --json` prints."""
        return asdict(self)

    def lines(self) -> list[str]:
        """What `tmaflow train` prints."""
        if not self.trained:
            return [f"Nothing new to train on. Version {self.champion} stays the champion.", *self.drift]
        outcome = "It is the champion" if self.promoted else f"Version {self.champion} stays the champion"
        return [
            f"Trained version {self.version} on {self.training_flights:,} flights.",
            f"On {self.test_flights:,} later flights: mean absolute error {self.mae_s:.1f} s "
            f"(distance / speed: {self.baseline_mae_s:.1f} s); the 90% intervals hold {self.coverage:.1%}.",
            f"{outcome}: {self.reason}.",
            *self.drift,
        ]


def train(airport: str, *, workspace: WorkspaceLike = None, force: bool = False) -> TrainingResult:
    """Train on the airport's stored arrivals. Without `force`, a store that has not changed means no work."""
    place, icao = Workspace.locate(workspace), find_airport(airport).icao
    store = Store(icao, workspace=place)
    if not store.days():
        raise TooLittleData.of(icao, "the store is empty")
    split = split_arrivals(store.arrivals(), icao, store.ring_nm, ring_advice(store))
    fingerprint = _fingerprint(store)
    with registry(icao, place) as tracker, FileLock(place.mlruns / f".training-{icao}.lock"):
        last, champion = tracker.version(CHALLENGER), tracker.version(CHAMPION)
        if last and champion and last.tags.get(FINGERPRINT) == fingerprint and not force:
            return _result(tracker, last.number, champion.number, "the store has not changed", trained=False)
        with tracker.run("tmaflow", {FINGERPRINT: fingerprint}) as run_id:
            version, promoted, reason = _challenge(tracker, run_id, store, split, fingerprint, champion)
        # Aliases move last, so whatever fails before this leaves the champion in place and is tried again.
        if promoted:
            promote(tracker, version, champion)
        tracker.set_alias(CHALLENGER, version)
        in_use = champion.number if champion and not promoted else version
        return _result(tracker, version, in_use, reason, trained=True)


def _challenge(
    tracker: Tracker, run_id: str, store: Store, split: Split, fingerprint: str, champion: Version | None
) -> tuple[int, bool, str]:
    incumbent = _usable(tracker, champion)
    rows = training_rows(store, split.training, most=MOST_ROWS, most_synthetic=MOST_SYNTHETIC_ROWS)
    test = stored_examples(store, split.test)
    recorded = rows.filter(~pl.col("synthetic"))
    require_fixes(recorded, test.rows, store.airport.icao, store.ring_nm)
    entries = Entries(store.airport, store.entry_bearings)
    model = fit_model(rows, Site(store.airport, store.ring_nm), entries, split.cutoff)
    scored, data = score(model, [test]), _description(store, split, fingerprint)

    log_ours(tracker, run_id, model, rows, scored, data)
    log_comparisons(tracker, run_id, recorded, test.rows, scored, data)

    version = register(tracker, run_id, model)
    verdict = judge(replace(model, version=version), scored, incumbent, test)
    metrics = {"training_flights": len(split.training), "test_flights": len(split.test), **verdict.metrics}
    tracker.log(run_id, {}, metrics)
    tags = {FINGERPRINT: fingerprint, "verdict": verdict.reason, _DRIFT: json.dumps(verdict.drift)}
    for name, value in tags.items():
        tracker.tag(version, name, value)
    return version, verdict.promote, verdict.reason


def _usable(tracker: Tracker, champion: Version | None) -> EtaModel | None:
    try:
        return download(tracker, champion.number) if champion else None
    except DamagedModel:
        return None


def _fingerprint(store: Store) -> str:
    digest = hashlib.sha256(json.dumps([store.ring_nm, dict(store.entry_bearings)], sort_keys=True).encode())
    for day in store.days():
        digest.update(f"{day} {store.fingerprint(day)}".encode())
    # Reports later than the last track change no feature.
    digest.update(store.weather().filter(pl.col("time").dt.date() <= store.days()[-1]).write_csv().encode())
    return digest.hexdigest()[:16]


def _description(store: Store, split: Split, fingerprint: str) -> Mapping[str, object]:
    return {
        "airport": store.airport.icao,
        "ring_nm": store.ring_nm,
        FINGERPRINT: fingerprint,
        "first_day": split.training["day"][0],
        "trained_until": split.cutoff.isoformat(),
        "last_day": split.test["day"][-1],
        "validated_on": "later days" if split.by_day else "later flights",
    }


def _result(tracker: Tracker, number: int, champion: int, reason: str, *, trained: bool) -> TrainingResult:
    version = tracker.version(number)
    assert version is not None
    metrics = tracker.metrics(version.run_id)
    return TrainingResult(
        run_id=version.run_id,
        version=number,
        champion=champion,
        trained=trained,
        promoted=trained and number == champion,
        reason=reason,
        mae_s=metrics["mae_s"],
        baseline_mae_s=metrics["baseline_mae_s"],
        coverage=metrics["coverage"],
        training_flights=int(metrics["training_flights"]),
        test_flights=int(metrics["test_flights"]),
        drift=tuple(json.loads(version.tags.get(_DRIFT, "[]"))),
    )
