"""Whether a challenger deserves the champion's place."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from tmaflow.features.examples import Examples
from tmaflow.models.backtest import score
from tmaflow.models.drift import drift_warnings
from tmaflow.models.model import EtaModel
from tmaflow.models.paired import CONFIDENCE, difference, flight_errors, on_the_same_fixes
from tmaflow.models.targets import TARGETS

_FEWEST_FLIGHTS = 10


@dataclass(frozen=True)
class Verdict:
    promote: bool
    reason: str
    drift: list[str]
    metrics: Mapping[str, float] = field(default_factory=dict)


def judge(challenger: EtaModel, scored: pl.DataFrame, champion: EtaModel | None, test: Examples) -> Verdict:
    """`scored` is the challenger on `test`. The two meet only on flights that neither trained on.

    It wins if it is better beyond chance at the ring or at the runway, and worse beyond chance at neither.
    """
    if champion is None:
        return Verdict(True, "there was no other to beat", drift_warnings(challenger, scored))
    if unfit := _unfit(champion, challenger):
        return Verdict(True, f"version {champion.version} {unfit}", drift_warnings(challenger, scored))
    fair = pl.col("boundary_time") >= champion.trained_until
    flights = scored.filter(fair).drop_nulls("true_s")["flight_id"].n_unique()
    if flights < _FEWEST_FLIGHTS:
        reason = (
            f"only {flights} flights are new to both it and version {champion.version}, too few to compare"
        )
        return Verdict(False, reason, [])
    defended = score(champion, [test]).filter(fair)
    errors = [flight_errors(scored.filter(fair)), flight_errors(defended)]
    found = {name: one for name in TARGETS if (one := difference(*on_the_same_fixes(errors, name)))}
    better, worse = (
        any(one.upper_s < 0 for one in found.values()),
        any(one.lower_s > 0 for one in found.values()),
    )
    ring = found["boundary"]
    reason = (
        f"{'worse' if worse else 'better' if better else 'no better'} than version {champion.version} "
        f"beyond chance, on {flights} flights new to both. The error changes by "
        + " and ".join(f"{one} at the {name}" for name, one in found.items())
        + f", with {CONFIDENCE:.0%} intervals over {ring.count} {ring.units}"
    )
    metrics = {"contest_mae_s": ring.mae_s, "champion_mae_s": ring.other_mae_s}
    for name, one in found.items():
        metrics |= {f"contest_{name}_lower_s": one.lower_s, f"contest_{name}_upper_s": one.upper_s}
    return Verdict(better and not worse, reason, drift_warnings(champion, defended), metrics)


def _unfit(champion: EtaModel, challenger: EtaModel) -> str:
    if champion.ring_nm != challenger.ring_nm:
        return f"predicts another ring, of {champion.ring_nm:g} NM"
    tabled = bool(champion._predictor.site.table_rings_nm)
    if tabled != bool(challenger._predictor.site.table_rings_nm):
        return f"learned from {'arrival tables' if tabled else 'tracks'}, now the lesser part of the store"
    return ""
