"""The API and command references are made from the source, so the source must describe everything public."""

from pathlib import Path

import griffe
import pytest
import typer.main

import tmaflow
from tmaflow.cli.app import GROUPS, build_app

LISTS = (griffe.DocstringSectionParameters, griffe.DocstringSectionAttributes)


def described(*things):
    """The names that their docstrings describe under `Args:` or `Attributes:`."""
    sections = [
        part for one in things if one.docstring for part in one.docstring.parse("google", warnings=False)
    ]
    listed = [item for part in sections if isinstance(part, LISTS) for item in part.value]
    return {item.name.lstrip("*") for item in listed if item.description}


def arguments(function):
    return [one.name for one in function.parameters if one.name not in ("self", "cls") and one.name[0] != "_"]


def undescribed(name, thing):
    if not thing.docstring:
        yield name
    if thing.is_function:
        yield from (f"{name}({one})" for one in arguments(thing) if one not in described(thing))
    if not thing.is_class:
        return
    members = {key: one for key, one in thing.all_members.items() if not key.startswith("_")}
    members.pop("model_config", None)  # pydantic's own
    start = thing.all_members.get("__init__")
    known = described(thing, *thing.mro(), *([start] if start else []))
    known |= {key for key, one in members.items() if one.docstring}
    wanted = [
        *(arguments(start) if start else []),
        *(key for key, one in members.items() if one.is_attribute),
    ]
    yield from (f"{name}.{key}" for key in dict.fromkeys(wanted) if key not in known)
    for key, one in members.items():
        if one.is_function:
            yield from undescribed(f"{name}.{key}", one)


def without_help(name, command):
    if not command.help:
        yield name
    yield from (f"{name} {one.opts[0]}" for one in command.params if not (one.help or one.hidden))
    for word, below in getattr(command, "commands", {}).items():
        yield from without_help(f"{name} {word}", below)


def test_every_public_name_parameter_and_field_is_described():
    source = griffe.load("tmaflow", search_paths=[Path(tmaflow.__file__).parents[1]])
    names = [*sorted(set(tmaflow.__all__) - {"flows"}), *(f"flows.{name}" for name in tmaflow.flows.__all__)]
    assert len(names) > 80
    assert [gap for name in names for gap in undescribed(name, source[name])] == []


def test_every_command_and_flag_has_its_help():
    assert list(without_help("tmaflow", typer.main.get_command(build_app()))) == []


def test_every_command_is_in_one_group():
    grouped = [name for names in GROUPS.values() for name in names]
    assert grouped == list(typer.main.get_command(build_app()).commands)


@pytest.mark.parametrize(
    ("code", "gaps"),
    [
        ('def it(a, b):\n """Does.\n\n Args:\n     a: One.\n """', ["it(b)"]),
        ('class it:\n """Is."""\n def __init__(self, a): self.b = a', ["it.a", "it.b"]),
        ('class it:\n """Is."""\n a: int\n """One."""\n def go(self, b): ...', ["it.go", "it.go(b)"]),
    ],
)
def test_a_missing_description_would_be_noticed(code, gaps):
    with griffe.temporary_visited_module(code) as module:
        assert list(undescribed("it", module["it"])) == gaps


def test_missing_help_would_be_noticed():
    app = typer.Typer(add_completion=False)
    app.command()(lambda speed=1: None)
    assert list(without_help("it", typer.main.get_command(app))) == ["it", "it --speed"]
