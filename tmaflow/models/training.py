"""One round of training: fit on the store, record the runs, and promote the model if it is better."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from filelock import FileLock
from threadpoolctl import threadpool_limits

from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.features.examples import Examples, learnable, stored_examples, training_rows
from tmaflow.features.site import Site
from tmaflow.models import comparisons
from tmaflow.models.backtest import score
from tmaflow.models.design import ExtraFeatures, design_of, groups_read, with_extra
from tmaflow.models.fitting import MOST_ROWS, fit_model
from tmaflow.models.mlflow import Tracker, Version
from tmaflow.models.model import EtaModel
from tmaflow.models.model_files import DamagedModel
from tmaflow.models.promotion import judge
from tmaflow.models.recipe import OTHER_RUNS, Recipe, overridden, read_recipe
from tmaflow.models.registry import CHALLENGER, CHAMPION, download, promote, register, registry
from tmaflow.models.runs import FINGERPRINT, log_ablation, log_comparisons, log_ours
from tmaflow.models.split import Split, TooLittleData, require_fixes, split_arrivals
from tmaflow.models.training_result import DRIFT, TrainingResult, result_of
from tmaflow.pipelines.arrivals.entries import Entries
from tmaflow.pipelines.ingest.reach import ring_advice
from tmaflow.pipelines.store.reading import Store
from tmaflow.progress import progress
from tmaflow.workspace import Workspace, WorkspaceLike

__all__ = ["TrainingResult", "train"]

_RECIPE = "recipe"
_FITS_AT_ONCE = 2


@dataclass(frozen=True)
class _Job:
    store: Store
    site: Site
    split: Split
    recipe: Recipe
    extra_features: ExtraFeatures
    regressors: Mapping[str, Any]
    is_trial: bool  # the caller chose something, beyond what the settings file says
    fingerprint: str


def train(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    force: bool = False,
    name: str | None = None,
    parameters: Mapping[str, object] | None = None,
    without: Sequence[str] | None = None,
    tune: int | None = None,
    extra_features: ExtraFeatures | None = None,
    regressors: Mapping[str, Any] | None = None,
) -> TrainingResult:
    """Train an ETA model on the airport's stored arrivals, and promote it if it is better beyond chance.

    Any argument from `name` on makes the training a trial, and goes before tmaflow.toml's `[train]`.

    Args:
        airport: Its ICAO code.
        workspace: Its folder. By default `TMAFLOW_WORKSPACE`, else the current one.
        force: Train even if the store has not changed.
        name: The MLflow run's name.
        parameters: Any of `trees`, `depth`, `learning_rate`, `min_child_weight`, `reg_lambda`,
            `colsample_bynode`, `network_steps` and `seed`.
        without: Feature groups to leave out, such as `queue`.
        tune: How many sets of the trees' parameters Optuna tries.
        extra_features: By name, polars expressions or functions of the table of features. A model with these
            is recorded and can be compared, but is not stored.
        regressors: By name, scikit-learn regressors to fit beside ours, each in a run of its own.

    Raises:
        InputError: The store has too few arrivals, or a setting is wrong.
    """
    place, icao = Workspace.locate(workspace), find_airport(airport).icao
    usual = read_recipe(place)
    recipe = overridden(usual, parameters or {}, name=name, without=without, tune=tune)
    _check_regressors(regressors or {}, recipe)
    store = Store(icao, workspace=place)
    if not store.days():
        raise TooLittleData.of(icao, "the store is empty")
    site, arrivals = learnable(store)
    split = split_arrivals(arrivals, site, ring_advice(store))
    is_trial = bool(recipe != usual or extra_features or regressors)
    job = _Job(
        store, site, split, recipe, extra_features or {}, regressors or {}, is_trial, _fingerprint(store)
    )
    with registry(icao, place) as tracker, FileLock(place.mlruns / f".training-{icao}.lock"):
        last, champion = tracker.version(CHALLENGER), tracker.version(CHAMPION)
        if last and champion and _is_repeat(job, last) and not force:
            return result_of(tracker, last.run_id, last.number, champion.number, "the store has not changed")
        with tracker.run(recipe.name, {FINGERPRINT: job.fingerprint}) as run_id:
            version, promoted, reason = _challenge(tracker, run_id, job, champion)
        # Aliases move last, so whatever fails before this leaves the champion in place and is tried again.
        if version and promoted:
            promote(tracker, version, champion)
        if version and not is_trial:
            tracker.set_alias(CHALLENGER, version)
        in_use = version if promoted else champion.number if champion else None
        return replace(result_of(tracker, run_id, version, in_use, reason), trained=True, promoted=promoted)


def _check_regressors(regressors: Mapping[str, Any], recipe: Recipe) -> None:
    if not isinstance(regressors, Mapping):
        raise InputError('regressors: give each a name, as in regressors={"ridge": Ridge()}.')
    for name, estimator in regressors.items():
        if name in (*OTHER_RUNS, CHAMPION, recipe.name):
            raise InputError(f"regressors: another run is named {name}. Choose another name.")
        if isinstance(estimator, type) or not all(
            hasattr(estimator, m) for m in ("fit", "predict", "get_params")
        ):
            raise InputError(
                f"regressors: {name} is {estimator!r:.60}. Give a scikit-learn regressor, such as Ridge()."
            )


def _is_repeat(job: _Job, last: Version) -> bool:
    same_recipe = last.tags.get(_RECIPE, _as_text(Recipe())) == _as_text(job.recipe)
    return not job.is_trial and same_recipe and last.tags.get(FINGERPRINT) == job.fingerprint


def _as_text(recipe: Recipe) -> str:
    return recipe.model_dump_json(exclude_defaults=True)


def _challenge(
    tracker: Tracker, run_id: str, job: _Job, champion: Version | None
) -> tuple[int | None, bool, str]:
    incumbent = _usable(tracker, champion)
    model, test, scored = _fit_and_record(tracker, run_id, job)
    if job.extra_features:
        return None, False, "a model with extra features is not stored, as `predict` could not work them out"
    version = register(tracker, run_id, model)
    verdict = judge(replace(model, version=version), scored, incumbent, test)
    tracker.log(run_id, {}, verdict.metrics)
    tags = {FINGERPRINT: job.fingerprint, _RECIPE: _as_text(job.recipe), "verdict": verdict.reason}
    for name, value in (tags | {DRIFT: json.dumps(verdict.drift)}).items():
        tracker.tag(version, name, value)
    return version, verdict.promote, verdict.reason


def _fit_and_record(tracker: Tracker, run_id: str, job: _Job) -> tuple[EtaModel, Examples, pl.DataFrame]:
    """The model, the held-out examples, and its predictions for them."""
    store, site, split = job.store, job.site, job.split
    groups = groups_read(site, job.recipe, job.extra_features)
    design, data = design_of(groups, job.recipe), _description(job)
    with _fitting_pool() as pool, progress("Training", 4) as advance:
        held_out = pool.submit(stored_examples, store, split.test, site, to_landing=True)
        rows = with_extra(training_rows(store, split.training, site, **MOST_ROWS), job.extra_features)
        test = replace(held_out.result(), rows=with_extra(held_out.result().rows, job.extra_features))
        recorded = rows.filter(~pl.col("synthetic"))
        require_fixes(recorded, test.rows, site)
        advance()
        if job.recipe.tune:
            from tmaflow.models.tuning import tuned

            inner = split_arrivals(
                split.training, site, "Tuning holds out days of its own: add days, or do not tune."
            )
            design = tuned(tracker, run_id, design, rows, inner, job.recipe.tune)
        entries = Entries(store.airport, store.entry_bearings)
        model = fit_model(rows, site, entries, split.cutoff, design, pool)
        advance(2)

        others = [pool.submit(comparisons.baseline, test.rows)]
        if not job.is_trial:
            others.append(pool.submit(comparisons.extra_trees, design, recorded, test.rows))
            others.append(pool.submit(comparisons.paper, recorded, test.rows))
            ablation = pool.submit(comparisons.ablation, design, groups, recorded, test.rows)
        for name, estimator in job.regressors.items():
            others.append(pool.submit(comparisons.regressor, name, estimator, design, recorded, test.rows))
        scored = score(model, [test])
        chosen = {"without": ", ".join(job.recipe.without), "extra_features": ", ".join(job.extra_features)}
        log_ours(tracker, run_id, model, design, rows, scored, data | chosen | {"tune": job.recipe.tune})
        tracker.log(
            run_id,
            {},
            {"training_flights": recorded["flight_id"].n_unique(), "test_flights": len(split.test)},
        )
        log_comparisons(tracker, run_id, (other.result() for other in others), test.rows, data)
        if not job.is_trial:
            log_ablation(tracker, run_id, ablation.result())
        return model, test, scored


@contextmanager
def _fitting_pool() -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(_FITS_AT_ONCE)
    try:
        with threadpool_limits(1, "blas"):  # the networks' products are too small to share out
            yield pool
    finally:
        pool.shutdown(cancel_futures=True)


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


def _description(job: _Job) -> dict[str, object]:
    return {
        "airport": job.site.airport.icao,
        "ring_nm": job.site.ring_nm,
        FINGERPRINT: job.fingerprint,
        "learned_from": "arrival tables" if job.site.table_rings_nm else "tracks",
        "first_day": job.split.training["day"][0],
        "trained_until": job.split.cutoff.isoformat(),
        "last_day": job.split.test["day"][-1],
        "validated_on": "later days" if job.split.by_day else "later flights",
    }
