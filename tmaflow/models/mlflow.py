"""The only module that talks to MLflow. It uses clients, so a caller's own active run is left alone."""

import logging
import os
import platform
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from tmaflow import __version__
from tmaflow.errors import InputError
from tmaflow.models import local_database
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from starlette.types import ASGIApp

# MLflow reads these as it is imported.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for _name, _value in {
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_UV_AUTO_DETECT": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # the default waits four minutes for a server that is down
}.items():
    os.environ.setdefault(_name, _value)

import mlflow  # noqa: E402
from mlflow.entities import LoggedModelOutput, Metric, Param  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402
from mlflow.models import Model, ModelSignature  # noqa: E402
from mlflow.types import ColSpec, Schema  # noqa: E402
from mlflow.types.schema import AnyType  # noqa: E402
from sqlalchemy.exc import DatabaseError  # noqa: E402

_ABSENT = ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE")
_DATA = "data/eta"
_LOADER = "tmaflow.models._pyfunc"  # stored models name this module, so it cannot move


@dataclass(frozen=True)
class Version:
    number: int
    run_id: str
    tags: Mapping[str, str]


@dataclass(frozen=True)
class Run:
    id: str
    name: str
    tags: Mapping[str, str]


@dataclass(frozen=True)
class Column:
    name: str
    type: str | None  # MLflow's name for it; None takes any, such as whole and fractional numbers alike
    required: bool = True


def server_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def without_password(uri: str) -> str:
    return re.sub(r"//[^/]*@", "//", uri)


@contextmanager
def tracking(workspace: Workspace, name: str) -> Iterator["Tracker"]:
    """The experiment and the model of that name: at `MLFLOW_TRACKING_URI` if set, else in the workspace."""
    server = server_uri()
    try:
        yield Tracker(server or local_uri(workspace), None if server else workspace.mlruns, name)
    except (MlflowException, DatabaseError) as error:
        reason = without_password(str(error).splitlines()[0])[:300]
        if server:
            raise InputError(
                f"MLflow at {without_password(server)} failed ({reason}). "
                "Start that server, or unset MLFLOW_TRACKING_URI to use the workspace."
            ) from error
        raise InputError(
            f"{workspace.mlruns}: MLflow failed ({reason}). This folder holds your models, so keep it. "
            "Check its permissions and the free space, or restore mlflow.db from a copy."
        ) from error


def local_uri(workspace: Workspace) -> str:
    logging.getLogger("alembic").setLevel(logging.WARNING)
    migrations = Path(mlflow.__file__).with_name("store") / "db_migrations"
    return local_database.prepare(workspace.mlruns, lambda uri: mlflow.MlflowClient(uri, uri), migrations)


def server_app(workspace: Workspace) -> "ASGIApp":
    """The application that `mlflow server` runs. That command has no place for a gate in front of it."""
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"  # only its language-model tools use jobs
    os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""  # and a price list that they download
    from mlflow.server import constants

    store = server_uri() or local_uri(workspace)
    os.environ[constants.BACKEND_STORE_URI_ENV_VAR] = os.environ[constants.REGISTRY_STORE_URI_ENV_VAR] = store
    os.environ[constants.ARTIFACT_ROOT_ENV_VAR] = "mlflow-artifacts:/"
    os.environ[constants.ARTIFACTS_DESTINATION_ENV_VAR] = (workspace.mlruns / "artifacts").as_uri()
    os.environ[constants.SERVE_ARTIFACTS_ENV_VAR] = "true"
    from mlflow.server.fastapi_app import app

    return cast("ASGIApp", app)


class Tracker:
    def __init__(self, uri: str, folder: Path | None, name: str) -> None:
        self._uri, self._folder, self.name = uri, folder, name
        self._client = mlflow.MlflowClient(uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri)

    @contextmanager
    def run(self, name: str, tags: Mapping[str, str], *, parent: str | None = None) -> Iterator[str]:
        """A run's id. The run ends as failed if the block does."""
        tags = {**tags, "mlflow.parentRunId": parent} if parent else tags
        run_id: str = self._client.create_run(self._experiment(), tags=dict(tags), run_name=name).info.run_id
        try:
            yield run_id
        except BaseException:
            with suppress(MlflowException):
                self._client.set_terminated(run_id, "FAILED")
            raise
        self._client.set_terminated(run_id)

    def _experiment(self) -> str:
        found = self._client.get_experiment_by_name(self.name)
        if found is None:
            place = (self._folder / "artifacts" / self.name).as_uri() if self._folder else None
            return self._client.create_experiment(self.name, artifact_location=place)
        if found.lifecycle_stage == "deleted":  # a deleted experiment keeps its name, and takes no runs
            self._client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)

    def experiment_ids(self) -> list[str]:
        """Of the experiments whose names begin with this one's, the newest first."""
        found = self._client.search_experiments(
            filter_string=f"name LIKE '{self.name}%'", order_by=["creation_time DESC"]
        )
        return [experiment.experiment_id for experiment in found]

    def log(self, run_id: str, parameters: Mapping[str, object], metrics: Mapping[str, float]) -> None:
        now = int(time.time() * 1000)
        self._client.log_batch(
            run_id,
            metrics=[Metric(name, float(value), now, 0) for name, value in metrics.items()],
            params=[Param(name, str(value)) for name, value in parameters.items()],
        )

    def log_folder(self, run_id: str, folder: Path) -> None:
        self._client.log_artifacts(run_id, str(folder))

    def metrics(self, run_id: str) -> Mapping[str, float]:
        return dict(self._client.get_run(run_id).data.metrics)

    def parameters(self, run_id: str) -> Mapping[str, str]:
        return dict(self._client.get_run(run_id).data.params)

    def tag_run(self, run_id: str, name: str, value: str) -> None:
        self._client.set_tag(run_id, name, value)

    def artifact(self, run_id: str, name: str) -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                return Path(self._client.download_artifacts(run_id, name, scratch)).read_bytes()
            except MlflowException as error:
                raise FileNotFoundError(name) from error

    def runs_tagged(self, name: str) -> list[Run]:
        """The finished runs that have this tag, the newest thousand, newest first."""
        wanted = f"tags.{name} LIKE '%' AND attributes.status = 'FINISHED'"
        runs = self._client.search_runs([self._experiment()], wanted)
        return [Run(run.info.run_id, run.info.run_name, dict(run.data.tags)) for run in runs]

    def metrics_of_runs_tagged(self, name: str, value: str) -> dict[str, Mapping[str, float]]:
        """By run name, oldest first."""
        runs = self._client.search_runs([self._experiment()], f"tags.{name} = '{value}'")
        return {run.info.run_name: dict(run.data.metrics) for run in reversed(runs)}

    def register(self, run_id: str, folder: Path, inputs: Sequence[Column], outputs: Sequence[Column]) -> int:
        """Log a model's files as an MLflow model, and return its new version."""
        logged = self._client.create_logged_model(self._experiment(), name="eta", source_run_id=run_id)
        signature = ModelSignature(_schema(inputs), _schema(outputs))
        with tempfile.TemporaryDirectory() as scratch:
            _package(
                Model(run_id=run_id, model_id=logged.model_id, signature=signature), folder, Path(scratch)
            )
            self._client.log_model_artifacts(logged.model_id, scratch)
        self._client.finalize_logged_model(logged.model_id, "READY")
        self._client.log_outputs(run_id, [LoggedModelOutput(logged.model_id, 0)])
        if not self._client.search_registered_models(f"name = '{self.name}'"):
            self._client.create_registered_model(self.name)
        version = self._client.create_model_version(
            self.name, logged.artifact_location, run_id, model_id=logged.model_id
        )
        return int(version.version)

    def version(self, which: int | str) -> Version | None:
        """By number or by alias."""
        try:
            if isinstance(which, int):
                found = self._client.get_model_version(self.name, str(which))
            else:
                found = self._client.get_model_version_by_alias(self.name, which)
        except MlflowException as error:
            if error.error_code in _ABSENT:
                return None
            raise
        return Version(int(found.version), str(found.run_id), dict(found.tags))

    def tag(self, version: int, name: str, value: object) -> None:
        self._client.set_model_version_tag(self.name, str(version), name, str(value))

    def set_alias(self, alias: str, version: int) -> None:
        self._client.set_registered_model_alias(self.name, alias, str(version))

    @contextmanager
    def files(self, version: int) -> Iterator[Path]:
        """The folder that was registered, for as long as the block lasts. It is absent if the files are."""
        source = self._client.get_model_version_download_uri(self.name, str(version))
        with tempfile.TemporaryDirectory() as scratch:
            try:
                mlflow.artifacts.download_artifacts(source, dst_path=scratch, tracking_uri=self._uri)
            except (MlflowException, OSError):
                if self._folder is None:
                    raise
            yield next(Path(scratch).glob(f"**/{_DATA}"), Path(scratch, _DATA))


def _package(model: Model, files: Path, folder: Path) -> None:
    """Lay out a pyfunc model. `pyfunc.save_model` would spend seconds listing every installed package."""
    shutil.copytree(files, folder / _DATA)
    (folder / "requirements.txt").write_text(f"tmaflow>={__version__}\n")
    environment = f"python: {platform.python_version()}\ndependencies:\n- -r requirements.txt\n"
    (folder / "python_env.yaml").write_text(environment)
    mlflow.pyfunc.add_to_model(model, _LOADER, data=_DATA, python_env="python_env.yaml")
    model.save(str(folder / "MLmodel"))


def _schema(columns: Sequence[Column]) -> Schema:
    anything = AnyType()  # type: ignore[no-untyped-call]
    return Schema([ColSpec(column.type or anything, column.name, column.required) for column in columns])
