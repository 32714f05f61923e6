"""The rules of docs/architecture.md, and the manual's example and links."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

import tmaflow

PACKAGE = Path(tmaflow.__file__).parent
TESTS = Path(__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
LAYERS = ["airspace", "pipelines", "features", "models", "optimization", "evaluation", "live", "flows", "cli"]
DIVIDED = ["optimization/solvers", "optimization/trees", "pipelines"]


@cache
def imports():
    """Each source file, relative to the package, with each module that it imports."""
    found = []
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                found += ((path.relative_to(PACKAGE), package + alias.name) for alias in node.names)
    return found


def test_imports_never_point_down_the_layers():
    def rank(name):
        return LAYERS.index(name) if name in LAYERS else -1

    ours = [(path, module.split(".")[1]) for path, module in imports() if module.startswith("tmaflow.")]
    wrong = [(path, to) for path, to in ours if rank(to) > rank(path.parts[0]) and path.stem != "__main__"]
    assert len(ours) > 100
    assert wrong == []


def children_imported(package):
    """For each module or sub-package of `package`, the others that it imports."""
    prefix, used = f"tmaflow.{package.replace('/', '.')}.", defaultdict(set)
    for path, module in imports():
        if path.is_relative_to(package) and module.startswith(prefix):
            child = path.relative_to(package).parts[0].removesuffix(".py")
            used[child] |= {module.removeprefix(prefix).partition(".")[0]} - {child}
    return used


@pytest.mark.parametrize("package", DIVIDED)
def test_a_sub_package_imports_only_those_that_its_docstring_names(package):
    folders = {path.parent.name: path for path in (PACKAGE / package).glob("*/__init__.py")}
    used = children_imported(package)
    assert len(folders) >= 5
    for name, path in folders.items():
        holds, said, allowed = ast.get_docstring(ast.parse(path.read_text())).partition("May import:")
        assert holds, path
        assert said, path
        assert used[name] & folders.keys() <= set(re.findall(r"`(\w+)`", allowed)), name


@pytest.mark.parametrize("package", [*DIVIDED, "optimization"])
def test_the_parts_of_a_package_import_each_other_in_no_cycle(package):
    assert len(list(graphlib.TopologicalSorter(children_imported(package)).static_order())) > 5


def test_the_tests_folders_mirror_the_packages():
    folders = {path.parent.relative_to(TESTS) for path in TESTS.rglob("test_*.py")}
    assert {str(folder) for folder in folders if not (PACKAGE / folder).is_dir()} <= {"released"}


def test_only_modules_that_stored_things_name_start_with_an_underscore():
    names = {path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("_[a-z]*.py")}
    assert names == {"cli/_app.py", "flows/serving/_daily.py", "models/_pyfunc.py"}


def test_heavy_libraries_stay_behind_their_modules():
    users = defaultdict(set)
    for path, module in imports():
        users[module.partition(".")[0]].add(path)
    assert {path.parts[0] for path in users["prefect"]} == {"flows"}
    for library in ("mlflow", "highspy", "gurobipy", "ortools"):
        assert len(users[library]) == 1, users[library]


def test_the_checkers_import_no_solver_code():
    used = {module for path, module in imports() if "checker" in path.as_posix()}
    assert "tmaflow.optimization.problem.Problem" in used
    assert not [
        module
        for module in used
        if re.search(r"\.(solvers|separation|horizontal|solve|paths|timetable)\.", module)
    ]


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, tmaflow; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert {"numpy", "polars", "mlflow", "prefect"}.isdisjoint(loaded.split())


def test_every_public_name_can_be_imported():
    assert all(getattr(tmaflow, name) for name in tmaflow.__all__)


def test_the_librarys_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (DOCS / "library.md").read_text(), re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("optimal")


def test_links_between_the_manuals_pages_lead_somewhere():
    pages = [*DOCS.parent.glob("*.md"), *DOCS.rglob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())]
    assert len(links) > 50
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
