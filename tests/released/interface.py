"""What a program can rely on, described as plain data. It runs under a release as under today's code."""

import dataclasses
import enum
import inspect
import re
import typing
from collections.abc import Mapping

import tmaflow

try:
    from tmaflow.cli.app import build_app
except ImportError:
    from tmaflow.cli._app import build_app

FLIGHTS = "flight,entry,time\nA,PIBAP,0\nB,PIBAP,30\nC,ARAMA,10\n"
CLASHING = "flight,entry,time\n" + "".join(f"F{n},PIBAP,{n}\n" for n in range(4))
CTAS = "flight,entry,time,wake,early_s,late_s\nA,MOPAR,0,H,0,30\nB,MOPAR,20,M,0,30\n"
TREE = "flight,entry,time,wake\nA,HMR,05:20:00,M\nB,ELTOK,05:24:00,M\n"
INPUTS = {"flights.csv": FLIGHTS, "clashing.csv": CLASHING, "ctas.csv": CTAS, "tree.csv": TREE}

# In this order, in a folder with the inputs above and a copy of the released workspace.
COMMANDS = [
    "schedule flights.csv --airspace wsss-20 --out plan.csv",
    "schedule clashing.csv --airspace wsss-20",
    "schedule ctas.csv --airspace lfpg-26l --rules cta --out cta-plan.csv",
    "schedule absent.csv --airspace wsss-20",
    "check plan.csv --flights flights.csv --airspace wsss-20",
    "check plan.csv --flights flights.csv --airspace wsss-20 --rules workspace/rules.toml",
    "simulate flights.csv --airspace wsss-20",
    "design tree.csv --airspace essa-19l",
    "airspace list",
    "airspace show wsss-20",
    "synthesize --airport KSFO --out synthetic --days 1 --arrivals 3",
    "ingest workspace/tracks.parquet --airport EGCC",
    "predict workspace/tracks.parquet --airport EGCC --out eta.csv",
    "rollback --airport EGCC --to 1",
    "evaluate --airport EGCC",
    "airspace learn --airport EGCC",
    "serve --check",
    "train --airport EGCC",
]
WRITTEN = ["plan.csv", "cta-plan.csv", "eta.csv"]


def keys(value, prefix=""):
    """Every key of a JSON value, as a path. Keys that are data, such as a flight's name, are left out."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, f"{prefix}[]")}
    if isinstance(value, dict):
        fields = {
            f"{prefix}.{key}": item for key, item in value.items() if re.fullmatch("[a-z][a-z0-9_]*", key)
        }
        return set(fields).union(*(keys(item, key) for key, item in fields.items()))
    return set()


def arguments(function):
    """Each argument's position (None if it can only be named) and whether it is required."""
    return {
        name: {
            "position": None if one.kind in (one.KEYWORD_ONLY, one.VAR_KEYWORD) else position,
            "required": one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD),
        }
        for position, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def library():
    """Every public name, method and attribute, with the arguments of those that are called."""
    found = {}
    for module in (tmaflow, tmaflow.flows):
        for name in set(module.__all__) - {"flows"}:
            thing = getattr(module, name)
            found |= described(f"{module.__name__}.{name}", getattr(thing, "fn", thing))
    return found


def described(name, thing):
    if not inspect.isclass(thing):
        return {name: arguments(thing)}
    if issubclass(thing, BaseException | enum.Enum):
        return {name: {}} | {f"{name}.{member}": {} for member in getattr(thing, "__members__", ())}
    found = {name: arguments(thing)}
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    for member in {*fields, *dir(thing)} - {*dir(tuple), *dir(Mapping), *dir(typing.Protocol)}:
        if not member.startswith("_"):
            value = getattr(thing, member, None)
            is_method = inspect.isroutine(value) and callable(value)
            found[f"{name}.{member}"] = arguments(value) if is_method else {}
    return found


def command_line(command=None, name="tmaflow"):
    """Every command with its flags and arguments, in the form of `arguments`."""
    import typer.main

    command = command or typer.main.get_command(build_app())
    positional = [one for one in command.params if one.param_type_name == "argument"]
    flags = {
        flag: {"position": None, "required": one.required}
        for one in command.params
        if one not in positional
        for flag in (*one.opts, *one.secondary_opts)
    }
    places = {f"argument {n}": {"position": n, "required": one.required} for n, one in enumerate(positional)}
    found = {name: flags | places}
    for word, below in getattr(command, "commands", {}).items():
        found |= command_line(below, f"{name} {word}")
    return found


def breaks(released, present):
    """The ways in which a program written for `released` could fail on `present`."""
    for name, before in released.items():
        if name not in present:
            yield f"{name} is gone"
            continue
        for argument, then in before.items():
            now = present[name].get(argument)
            if now is None or then["position"] not in (None, now["position"]):
                yield f"{name}: {argument} is gone or has moved"
        for argument, now in present[name].items():
            if now["required"] and not before.get(argument, {}).get("required"):
                yield f"{name}: {argument} has become required"
