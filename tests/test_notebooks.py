"""The site's build runs the notebooks. These tests hold it to that."""

import json
import runpy
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


def test_a_cell_that_raises_fails_the_build():
    nbformat = pytest.importorskip("nbformat", reason="needs the docs extra")
    hook = runpy.run_path(str(DOCS / "hooks" / "notebooks.py"))
    cells = [nbformat.v4.new_code_cell(code) for code in ("flights = 0", "60 / flights")]
    with pytest.raises(hook["PluginError"], match=r"(?s)notebook broken failed.*ZeroDivisionError"):
        hook["rendered"](nbformat.writes(nbformat.v4.new_notebook(cells=cells)), "broken")


def test_the_notebooks_are_kept_without_outputs():
    notebooks = {path.name: json.loads(path.read_text("utf-8")) for path in DOCS.glob("notebooks/*.ipynb")}
    assert len(notebooks) >= 3
    assert [
        name for name, one in notebooks.items() if any(cell.get("outputs") for cell in one["cells"])
    ] == []
