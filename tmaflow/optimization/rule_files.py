"""Rule sets by name, and the user's own mixes in TOML files."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationError, create_model

from tmaflow.airspace.writing import toml_key, toml_value
from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath, replacing
from tmaflow.optimization.rules import BUNDLED_RULES, Rules, changed_keys
from tmaflow.toml import TomlTable, read_toml

FORMAT_VERSION = 1

_OFF = "none"


def load_rules(name: StrPath) -> Rules:
    """Load a rule set. `dataclasses.replace` makes another from it.

    Args:
        name: A bundled rule set's name, such as `recat-eu`, or the path of a TOML file.

    Raises:
        InputError: If there is no such rule set, or the file is not valid.
    """
    text = os.fspath(name)
    if isinstance(name, str) and text.lower() in BUNDLED_RULES:
        return BUNDLED_RULES[text.lower()]
    path = Path(text).expanduser()
    if not path.exists() and path.name == text and not path.suffix:
        raise InputError(f"Unknown rules {text!r}. {suggest(text, BUNDLED_RULES)} A TOML file works too.")
    return _read(path)


def write_rules(rules: Rules, path: StrPath) -> None:
    """Save a rule set as a TOML file, for `load_rules` and `--rules`.

    Args:
        rules: The rule set.
        path: The file to write.
    """
    with replacing(Path(path)) as scratch:
        scratch.write_text(rules_toml(rules), encoding="utf-8")


def rules_toml(rules: Rules) -> str:
    """A file with the keys that differ from `fixed-gap` and have an effect."""
    stated = {key: value for key, value in changed_keys(rules).items() if key not in _idle_keys(rules)}
    gaps = stated.pop("wake_gaps_s", None)
    head = {"format": FORMAT_VERSION, "name": rules.name} | stated
    lines = [f"{key} = {toml_value(value)}" for key, value in head.items()]
    if gaps is not None:
        lines += ["", "# Seconds on the runway: leader = { follower = gap }", "[wake_gaps_s]"]
        lines += [f"{toml_key(leader)} = {toml_value(row)}" for leader, row in gaps.items()]
    return "\n".join(lines) + "\n"


def with_speed_factor(rules: Rules, factor: float | None) -> Rules:
    if factor is None:
        return rules
    if not rules.free_speeds:
        raise InputError(
            f"The rules {rules.name} have no continuous speeds for --speed-factor to limit. "
            "Leave it out, or use rules such as mtma-h."
        )
    return replace(rules, speed_factor=factor)


def with_changes(rules: Rules, changes: Mapping[str, object]) -> Rules:
    """`rules` with other values for some keys, each as a rules file has it, or as text."""
    if not changes:
        return rules
    known = [key.name for key in fields(Rules)]
    for key in sorted(changes.keys() - known):
        raise InputError(f"The rules have no key {key!r}. {suggest(key, known)}")
    try:
        stated = _file_model().model_validate(changes).model_dump(exclude_unset=True)
    except ValidationError as error:
        first = error.errors()[0]
        wanted = first["msg"].replace("Input", "It")
        raise InputError(f"{first['loc'][0]} is {first['input']!r:.60}. {wanted}.") from None
    return _changed(rules, stated)


@cache
def _file_model() -> type[TomlTable]:
    # TOML has no null, so "none" switches off what a base has set.
    tidy = BeforeValidator(lambda value: _lowered(value) if isinstance(value, str) else value)
    keys: dict[str, Any] = {field.name: (Annotated[field.type, tidy], None) for field in fields(Rules)}
    keys |= {"name": (str, None), "base": (str, None)}
    return create_model("RulesFile", __base__=TomlTable, **keys)


def _read(path: Path) -> Rules:
    file = read_toml(path, _file_model(), newest_format=FORMAT_VERSION)
    if not file.model_fields_set:
        raise InputError(f'{path}: the file sets no rule. Add one, such as base = "mtma-h".')
    stated: dict[str, Any] = {"name": path.stem} | file.model_dump(exclude_unset=True)
    base = stated.pop("base", "fixed-gap").lower()
    try:
        if base not in BUNDLED_RULES:
            raise InputError(f"unknown base {base!r}. {suggest(base, BUNDLED_RULES)}")
        return _changed(BUNDLED_RULES[base], stated)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _changed(base: Rules, stated: dict[str, Any]) -> Rules:
    if gaps := stated.get("wake_gaps_s"):
        stated["wake_gaps_s"] = _in_capitals({leader: _in_capitals(row) for leader, row in gaps.items()})
    rules = replace(base, **stated)
    for key, setting in _idle_keys(rules).items():
        if stated.get(key):
            raise InputError(f"{key} has no effect in this mix. Remove it, or set {setting}.")
    return rules


def _lowered(text: str) -> str | None:
    return None if text.strip().lower() == _OFF else text.strip().lower()


def _in_capitals(table: Mapping[str, Any]) -> dict[str, Any]:
    capitals = {key.strip().upper(): value for key, value in table.items()}
    if len(capitals) < len(table):
        raise InputError(f"wake_gaps_s: a category stands twice among {', '.join(table)}. Keep one.")
    return capitals


def _idle_keys(rules: Rules) -> dict[str, str]:
    """The keys that the rest of the mix ignores, each with the setting that would make it count."""
    needs = {
        "speed_factor": (rules.free_speeds, 'speeds = "continuous"'),
        "min_hold_s": (rules.holds, "holds = true"),
        "hold_capacity": (rules.holds, "holds = true"),
        "delay_weight": (rules.objective == "delay", 'objective = "delay"'),
        "holding_weight": (rules.objective == "delay", 'objective = "delay"'),
        "entry_fuel_share": (rules.objective == "fuel", 'objective = "fuel"'),
        "final_minimum_nm": (rules.wake_on_final, "approach_speed_kt"),
        "radar_minimum_nm": (rules.wake_on_final, "approach_speed_kt"),
    }
    return {key: setting for key, (in_use, setting) in needs.items() if not in_use}
