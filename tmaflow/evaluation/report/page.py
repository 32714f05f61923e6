"""The parts that a report is made of, and writing them as one HTML file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tmaflow.files import replacing

_VIEWER_SCRIPTS = ("common.js", "map.js", "ladders.js", "timeline.js", "viewer.js")


@dataclass(frozen=True)
class Figure:
    """A headline number."""

    value: str
    label: str
    context: str = ""


@dataclass(frozen=True)
class Table:
    """The first cell of each row names it; the others are figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclass(frozen=True)
class Chart:
    """`traces` and `layout` are Plotly's."""

    title: str
    caption: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Section:
    """One topic. Its `findings` and `figures` are shown at the top of the page.

    `scenes` come from `scene_data`. The first section that has any gets the map and the ladders, for all.
    """

    title: str
    intro: str = ""
    findings: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    scenes: Sequence[Mapping[str, Any]] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()


def write_page(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> Path:
    """Every string given here is shown as text, never read as markup."""
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = templates.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        viewer=next((section for section in sections if section.scenes), None),
        scenes=[scene for section in sections for scene in section.scenes],
        findings=[finding for section in sections for finding in section.findings],
        figures=[figure for section in sections for figure in section.figures],
        style=_assets("page.css", "viewer.css"),
        scripts=_scripts(sections),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return path


def _scripts(sections: Sequence[Section]) -> list[Markup]:
    scripts = []
    if any(section.scenes for section in sections):
        scripts.append(_assets(*_VIEWER_SCRIPTS))
    if any(section.charts for section in sections):
        from plotly.offline import get_plotlyjs

        scripts += [Markup(get_plotlyjs()), _assets("charts.js")]
    return scripts


def _assets(*names: str) -> Markup:
    folder = files(__package__) / "assets"
    return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))
