"""A search for the trees' parameters by Optuna's tree-structured Parzen estimator (Bergstra et al., 2011)."""

from dataclasses import asdict, replace

import numpy as np
import optuna
import polars as pl
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from tmaflow.models.comparisons import Contender, boosted, both_times
from tmaflow.models.fitting import Design, sometimes_without_weather
from tmaflow.models.metrics import errors
from tmaflow.models.mlflow import Tracker
from tmaflow.models.split import Split
from tmaflow.models.targets import TARGETS
from tmaflow.progress import tracked

_SPACE: dict[str, BaseDistribution] = {
    "trees": IntDistribution(50, 1200, log=True),
    "depth": IntDistribution(3, 9),
    "learning_rate": FloatDistribution(0.02, 0.3, log=True),
    "min_child_weight": FloatDistribution(1, 200, log=True),
    "reg_lambda": FloatDistribution(0.5, 200, log=True),
    "colsample_bynode": FloatDistribution(0.1, 1),
}


def tuned(
    tracker: Tracker, parent: str, design: Design, rows: pl.DataFrame, inner: Split, trials: int
) -> Design:
    """The best of so many trials, each a run under `parent`. The first has the defaults.

    `inner` divides the training flights again, so the held-out days play no part. A trial's score is the mean
    of its two errors, each as a share of the first trial's. Parameters that the design sets stay as they are.
    """
    earlier = pl.col("boundary_time") < inner.cutoff
    training = sometimes_without_weather(rows.filter(earlier))
    validation = rows.filter(~earlier, ~pl.col("synthetic"), "labelled")
    space = {name: values for name, values in _SPACE.items() if name not in design.parameters}
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=5))
    study.enqueue_trial(
        {name: value for name, value in asdict(design.effort(len(rows))).items() if name in space}
    )
    first: dict[str, float] = {}
    for number in tracked(range(1, trials + 1), "Tuning"):
        trial = study.ask(space)
        tried = replace(design, parameters={**design.parameters, **trial.params})
        with tracker.run(f"trial-{number}", {}, parent=parent) as run_id:
            seconds, landing_s = both_times(boosted(tried), training, validation)
            scored = Contender("", seconds, {}, landing_s=landing_s).scored(validation)
            found = {name: errors(scored, target.predicted, target.truth) for name, target in TARGETS.items()}
            maes = {f"validation_{name}_mae_s": one["mae_s"] for name, one in found.items() if one["fixes"]}
            first = first or maes
            score = float(np.mean([mae / (first[name] or 1) for name, mae in maes.items()]))
            tracker.log(
                run_id, {**tried.parameters, "validated_from": inner.cutoff}, {**maes, "score": score}
            )
        study.tell(trial, score)
    return replace(design, parameters={**design.parameters, **study.best_params})
