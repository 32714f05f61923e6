"""Fills the API reference with the public names, each under the package that defines it."""

import ast
import re
from collections import defaultdict
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

PACKAGE = Path(__file__).parents[2] / "tmaflow"
MARK = re.compile(r"<!-- names from (.+?) -->")


def public_names() -> dict[str, str]:
    """Each public name with the module that defines it, such as `tmaflow.solve` with `optimization.solve`."""
    return {
        f"tmaflow.{package}{name.name}": f"{package}{line.module}"
        for package, stub in (("", PACKAGE / "__init__.pyi"), ("flows.", PACKAGE / "flows/__init__.pyi"))
        for line in ast.parse(stub.read_text()).body
        if isinstance(line, ast.ImportFrom) and line.module
        for name in line.names
    }


def _functions_first(name: str) -> tuple[bool, str]:
    return name.rpartition(".")[2][0].isupper(), name


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri != "reference/api.md":
        return markdown
    marks = {package: mark for mark in MARK.findall(markdown) for package in mark.split()}
    sections = defaultdict(list)
    for name, module in public_names().items():
        homes = [package for package in marks if f"{module}.".startswith(f"{package}.")]
        if not homes:
            raise PluginError(f"reference/api.md has no section for {name}. Add {module} to one.")
        sections[marks[max(homes, key=len)]].append(name)
    return MARK.sub(
        lambda mark: "\n\n".join(f"::: {name}" for name in sorted(sections[mark[1]], key=_functions_first)),
        markdown,
    )
