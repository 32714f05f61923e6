"""What a user may choose about a training: by flags, in tmaflow.toml's `[train]`, or from Python."""

from collections.abc import Mapping
from typing import Any

from pydantic import AliasChoices, ConfigDict, Field, ValidationError, field_validator

from tmaflow.errors import InputError, suggest
from tmaflow.features.groups import GROUPS
from tmaflow.toml import TomlTable, read_toml
from tmaflow.workspace import Workspace

USUAL_NAME = "tmaflow"
OTHER_RUNS = ("baseline", "scikit-learn", "paper")


class Parameters(TomlTable):
    """Of the trees and the network, for both times. XGBoost's names are taken too."""

    trees: int | None = Field(
        default=None, ge=1, le=20_000, validation_alias=AliasChoices("trees", "n_estimators")
    )
    depth: int | None = Field(default=None, ge=1, le=16, validation_alias=AliasChoices("depth", "max_depth"))
    learning_rate: float | None = Field(
        default=None, gt=0, le=1, validation_alias=AliasChoices("learning_rate", "eta")
    )
    min_child_weight: float | None = Field(default=None, ge=0)
    reg_lambda: float | None = Field(default=None, ge=0)
    colsample_bynode: float | None = Field(default=None, gt=0, le=1)
    network_steps: int | None = Field(default=None, ge=0, le=1_000_000)
    seed: int | None = Field(default=None, ge=0, lt=2**31)

    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class Recipe(TomlTable):
    name: str = Field(default=USUAL_NAME, min_length=1, max_length=100)
    without: tuple[str, ...] = ()
    tune: int = Field(default=0, ge=0, le=10_000)
    parameters: Parameters = Parameters()

    @field_validator("name")
    @classmethod
    def _is_free(cls, name: str) -> str:
        if name in (*OTHER_RUNS, "champion"):
            raise ValueError("Choose another, as tmaflow gives this name itself")
        return name

    @field_validator("without", mode="before")
    @classmethod
    def _are_groups(cls, given: Any) -> Any:
        texts = [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple | set):
            return given
        groups = {
            part.strip().lower().replace("-", "_") for text in texts for part in str(text).split(",")
        } - {""}
        if unknown := sorted(groups - GROUPS.keys()):
            raise ValueError(f"{unknown[0]} is no feature group. {suggest(unknown[0], GROUPS).rstrip('.')}")
        if groups == GROUPS.keys():
            raise ValueError("Keep at least one group")
        return sorted(groups)


class _File(TomlTable):
    model_config = ConfigDict(extra="ignore")  # the other tables are for `serve` to check
    train: Recipe = Recipe()


def read_recipe(workspace: Workspace) -> Recipe:
    path = workspace.settings_file
    return read_toml(path, _File, newest_format=1).train if path.exists() else Recipe()


def overridden(recipe: Recipe, parameters: Mapping[str, object], **choices: object) -> Recipe:
    """`recipe` with each of the choices that is not None, and with `parameters` beside its own."""
    try:
        given = recipe.parameters.given() | Parameters.model_validate(dict(parameters)).given()
        chosen = {name: value for name, value in choices.items() if value is not None}
        return Recipe.model_validate(recipe.model_dump() | chosen | {"parameters": given})
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            raise InputError(
                f"There is no parameter {name}. {suggest(name, Parameters.model_fields)}"
            ) from None
        wanted = first["msg"].removeprefix("Value error, ").replace("Input", "It").replace("String", "It")
        raise InputError(
            f"{name} is {first['input']!r:.60}. {wanted}{'' if wanted.endswith('?') else '.'}"
        ) from None
