"""The environment variables that Prefect reads, some of them once, when it is imported."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}

_DEFAULTS = {
    # Prefect logs a traceback for any error, a user's typo included. Its log goes to a file instead.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    # The first request waits while the local server starts, which is slow on a busy machine.
    "PREFECT_API_REQUEST_TIMEOUT": "300",
}


def switch_off_telemetry() -> None:
    os.environ.update(_NO_TELEMETRY)


def loopback_exemption() -> dict[str, str]:
    """Variables that keep requests to this machine away from a proxy."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if exempt != "*":
        exempt = ",".join(dict.fromkeys(filter(None, [*exempt.split(","), "127.0.0.1", "localhost"])))
    return {"NO_PROXY": exempt, "no_proxy": exempt}


def client_variables(home: Path) -> dict[str, str]:
    """What a process that runs flows needs, with Prefect's files kept in `home`."""
    return {
        **{name: os.environ.get(name, value) for name, value in _DEFAULTS.items()},
        **_NO_TELEMETRY,
        **loopback_exemption(),
        "PREFECT_HOME": str(home),
    }


@contextmanager
def exported(variables: Mapping[str, str]) -> Iterator[None]:
    """Set `variables` for this process and its children, until the block ends."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
