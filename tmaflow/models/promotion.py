"""Whether a challenger deserves the champion's place."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from tmaflow.features.examples import Examples
from tmaflow.models.backtest import score
from tmaflow.models.drift import drift_warnings
from tmaflow.models.metrics import errors
from tmaflow.models.model import EtaModel
from tmaflow.models.split import FEWEST_TEST_FLIGHTS


@dataclass(frozen=True)
class Verdict:
    promote: bool
    reason: str
    drift: list[str]
    metrics: Mapping[str, float] = field(default_factory=dict)


def judge(challenger: EtaModel, scored: pl.DataFrame, champion: EtaModel | None, test: Examples) -> Verdict:
    """`scored` is the challenger on `test`. The two meet only on flights that neither trained on."""
    if champion is None:
        return Verdict(True, "there was no other to beat", drift_warnings(challenger, scored))
    if champion.ring_nm != challenger.ring_nm:
        reason = f"version {champion.version} predicts another ring, of {champion.ring_nm:g} NM"
        return Verdict(True, reason, drift_warnings(challenger, scored))
    fair = (pl.col("boundary_time") >= champion.trained_until) & pl.col("true_s").is_not_null()
    flights = scored.filter(fair)["flight_id"].n_unique()
    if flights < FEWEST_TEST_FLIGHTS:
        reason = (
            f"only {flights} flights are new to both it and version {champion.version}, too few to compare"
        )
        return Verdict(False, reason, [])
    defended = score(champion, [test]).filter(fair)
    new, old = errors(scored.filter(fair))["mae_s"], errors(defended)["mae_s"]
    reason = f"{new:.2f} s against version {champion.version}'s {old:.2f} s on {flights} flights new to both"
    return Verdict(
        new < old, reason, drift_warnings(champion, defended), {"contest_mae_s": new, "champion_mae_s": old}
    )
