"""Fills the command reference from the commands' own help."""

import inspect
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import typer.main
from mkdocs.structure.pages import Page

from tmaflow.cli.app import build_app

MARK = "<!-- commands -->"
FLAG = re.compile(r"(?<![\w`-])--[a-z][a-z-]*")


def _prose(text: str) -> str:
    """Help is plain text but for its backticks, so what Markdown would act on is escaped."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.replace("\\[", "[").split()))
    for place in range(0, len(parts), 2):
        escaped = re.sub(r"([\\*_|\[\]$])", r"\\\1", parts[place]).replace("<", "&lt;")
        parts[place] = FLAG.sub(r"`\g<0>`", escaped)
    return "".join(parts)


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`"
    value = "" if parameter.is_flag else f" {parameter.metavar or 'VALUE'}"
    return ", ".join(f"`{flag}{value}`" for flag in (*parameter.opts, *parameter.secondary_opts))


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    if parameter.default is True:
        return f"`{parameter.opts[0]}`"
    if parameter.default is None or parameter.default is False:
        return ""
    return f"`{parameter.default}`"


def _table(parameters: list[Any]) -> Iterator[str]:
    def panel(parameter: Any) -> str:
        return str(parameter.rich_help_panel or "")

    panels = list(dict.fromkeys(["", *map(panel, parameters)]))
    for title, group in groupby(sorted(parameters, key=lambda one: panels.index(panel(one))), key=panel):
        rows = [f"| {_spelling(one)} | {_prose(one.help or '')} | {_default(one)} |" for one in group]
        yield "\n".join([f"| {title or 'Argument or flag'} | Meaning | Default |", "|---|---|---|", *rows])


def _section(name: str, command: Any) -> Iterator[str]:
    yield f"### {name}"
    yield from map(_prose, inspect.cleandoc(command.help).split("\n\n"))
    if hasattr(command, "commands"):
        for word, below in command.commands.items():
            yield from _section(f"{name} {word}", below)
        return
    parameters = [one for one in command.params if not one.hidden]
    needed = [
        _spelling(one).strip("`") for one in parameters if one.required or one.param_type_name == "argument"
    ]
    yield f"```text\n{' '.join([name, *needed])} [OPTIONS]\n```"
    yield from _table(parameters)


def reference() -> Iterator[str]:
    """The blocks of the page: the program's own flags, then each group of commands."""
    program: Any = typer.main.get_command(build_app())
    yield from _table(program.params)
    for heading, group in groupby(program.commands.items(), key=lambda item: item[1].rich_help_panel):
        yield f"## {heading}"
        for word, command in group:
            yield from _section(f"tmaflow {word}", command)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri != "reference/commands.md":
        return markdown
    return markdown.replace(MARK, "\n\n".join(reference()))
