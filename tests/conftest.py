import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from tmaflow.cli import main


@pytest.fixture(scope="session")
def test_data():
    """The folder of real data and published results."""
    folder = os.environ.get("TMAFLOW_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set TMAFLOW_TEST_DATA (see docs/test-data.md)")
    return Path(folder)


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command line in this process, with an empty workspace."""
    monkeypatch.setenv("TMAFLOW_WORKSPACE", str(tmp_path / "workspace"))

    def run(*arguments):
        capfd.readouterr()
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:  # noqa: PT012
            # As in a new process: the Prefect session that other tests share has handlers of its own.
            patch.setattr(logging.getLogger("tmaflow"), "handlers", [])
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run


def pytest_collection_modifyitems(items):
    """The flows' and the release's tests take longest. Begun first, they leave no worker idle at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("flows", "released"))
