"""Which features a training reads: ours less the groups left out, and the user's own."""

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from tmaflow.errors import InputError
from tmaflow.features.groups import GROUPS, ONLY_FOR_BOUNDARY, ONLY_FOR_LANDING, TABLE_GROUPS
from tmaflow.features.labels import TRUTH
from tmaflow.features.site import Site
from tmaflow.models.fitting import Design
from tmaflow.models.recipe import Recipe
from tmaflow.models.targets import BOUNDARY, LANDING

ExtraFeatures = Mapping[str, pl.Expr | Callable[[pl.DataFrame], Any]]


def groups_read(site: Site, recipe: Recipe, extra: ExtraFeatures) -> dict[str, tuple[str, ...]]:
    ours = TABLE_GROUPS if site.table_rings_nm else GROUPS
    groups = {group: names for group, names in ours.items() if group not in recipe.without}
    if not (groups or extra):
        raise InputError(f"Arrival tables have only the groups {', '.join(ours)}. Keep at least one.")
    return groups | ({"extra": tuple(extra)} if extra else {})


def design_of(groups: Mapping[str, tuple[str, ...]], recipe: Recipe) -> Design:
    names = [name for group in groups.values() for name in group]
    features = {
        target: [name for name in names if name not in others] or names
        for target, others in ((BOUNDARY, ONLY_FOR_LANDING), (LANDING, ONLY_FOR_BOUNDARY))
    }
    return Design(features, recipe.parameters.given())


def with_extra(rows: pl.DataFrame, extra: ExtraFeatures) -> pl.DataFrame:
    """The user's features are worked out with the truth hidden, so that they cannot read it by mistake."""
    for name, feature in extra.items():
        if name in rows.columns:
            raise InputError(f"extra_features: {name} is a column already. Give yours another name.")
        shown = rows.drop(*TRUTH, "synthetic", strict=False)
        try:
            values = feature if isinstance(feature, pl.Expr) else feature(shown)
            values = values if isinstance(values, pl.Expr) else pl.Series(values, strict=False)
            column = shown.with_columns(values.alias(name))[name]
            is_text = column.dtype in (pl.String, pl.Categorical, pl.Enum)
            column = column.cast(pl.String if is_text else pl.Float32)
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f"extra_features: {name} failed ({str(error).splitlines()[0][:200]}). It must give a "
                "number or a text for each row, from what is known at the fix."
            ) from error
        rows = rows.with_columns(column if is_text else column.replace([float("inf"), -float("inf")], None))
    return rows
