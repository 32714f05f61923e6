import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import tmaflow
from tests.pipelines.loopback import serving
from tmaflow.flows import session

PATIENCE_S = 600  # Only a failing test waits this long.


@pytest.fixture(scope="session")
def prefect_session(tmp_path_factory):
    """One Prefect server for every flow that is called in this process. Gives its API's URL."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PREFECT_API_URL", raising=False)
        with session(tmp_path_factory.mktemp("prefect")) as url:
            del os.environ["TMAFLOW_WORKSPACE"]  # the session outlasts tests that expect none
            yield url


class Process:
    """`python -m ...` in a process group of its own, as a terminal would start it."""

    def __init__(self, arguments, folder, environment):
        self._stdout, self._stderr = folder / "stdout", folder / "stderr"
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self.popen = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                cwd=folder,
                env=environment,
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def wait(self):
        return self.popen.wait(PATIENCE_S)

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert self.popen.poll() is None, self.stderr
            assert time.monotonic() < deadline, self.stderr
            time.sleep(0.05)
        return value

    def signal_group(self, number):
        os.killpg(self.popen.pid, number)


@pytest.fixture
def start(tmp_path_factory):
    """Start a process that knows nothing of this one's Prefect server, with `variables` set."""
    started = []

    def start_process(*arguments, **variables):
        ours = ("PREFECT_", "MLFLOW_", "OPENSKY_", "TMAFLOW_", "NO_PROXY")
        environment = {name: value for name, value in os.environ.items() if not name.upper().startswith(ours)}
        environment["PYTHONPATH"] = str(Path(tmaflow.__file__).parents[1])
        environment |= {name: str(value) for name, value in variables.items()}
        started.append(Process(arguments, tmp_path_factory.mktemp("process"), environment))
        return started[-1]

    yield start_process
    for process in started:
        if process.popen.poll() is None:
            process.signal_group(signal.SIGKILL)
            process.wait()


@pytest.fixture
def services(monkeypatch):
    """OpenSky and IEM on loopback, with synthetic traffic, and none of the developer's credentials."""
    for name in [name for name in os.environ if name.startswith("OPENSKY_")]:
        monkeypatch.delenv(name)
    with serving("KSFO", arrivals_per_day=8) as server:
        for name, url in server.environment.items():
            monkeypatch.setenv(name, url)
        yield server
