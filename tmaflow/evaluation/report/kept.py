"""The latest Monte Carlo study and arrival trees of an airport, kept for its next report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from tmaflow.evaluation.report.page import Section
from tmaflow.files import replacing
from tmaflow.workspace import Workspace

Command = Literal["simulate", "design"]

_TITLES: dict[Command, str] = {"simulate": "Monte Carlo", "design": "Arrival trees"}


class _File(BaseModel):
    format: Literal[1] = 1
    section: Section


def keep(
    workspace: Workspace, icao: str | None, command: Command, about: str, sections: Sequence[Section]
) -> None:
    """Keep a command's report as one section, if the workspace has this airport's tracks to report on."""
    if icao is None or not (workspace.data / icao).is_dir():
        return
    title = _TITLES[command]
    scenes = [{**scene, "label": f"{title}: {scene['label']}"} for part in sections for scene in part.scenes]
    intro = [f"From the latest tmaflow {command} --report in this workspace: {about}."]
    intro += [finding for part in sections for finding in part.findings]
    intro += [f"Choose “{title}” above the map to play it."] if scenes else []
    section = Section(
        title=title,
        intro=" ".join(intro),
        scenes=scenes,
        tables=[table for part in sections for table in part.tables],
        charts=[chart for part in sections for chart in part.charts],
        notes=[note for part in sections for note in part.notes],
    )
    with replacing(_path(workspace, icao, command)) as scratch:
        scratch.write_text(_File(section=section).model_dump_json(), encoding="utf-8")


def kept_sections(workspace: Workspace, icao: str) -> list[Section]:
    sections = []
    for command, title in _TITLES.items():
        path = _path(workspace, icao, command)
        try:
            sections.append(_File.model_validate_json(path.read_bytes()).section)
        except FileNotFoundError:
            continue
        except (OSError, ValidationError):
            remedy = f"Run tmaflow {command} with --report again, or delete it."
            sections.append(
                Section(title=title, intro=f"{path} is damaged or from a later release. {remedy}")
            )
    return sections


def _path(workspace: Workspace, icao: str, command: Command) -> Path:
    return workspace.reports / "parts" / f"{icao}-{command}.json"
