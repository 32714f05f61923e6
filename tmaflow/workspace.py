"""Where tmaflow keeps its state."""

import os
from dataclasses import dataclass
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.files import StrPath


@dataclass(frozen=True)
class Workspace:
    """A folder with the store, the MLflow runs and the reports. Nothing is created until it is written."""

    root: Path

    @classmethod
    def locate(cls, folder: "WorkspaceLike" = None) -> "Workspace":
        """The given folder, else `TMAFLOW_WORKSPACE`, else the current folder."""
        if isinstance(folder, Workspace):
            return folder
        root = Path(folder or os.environ.get("TMAFLOW_WORKSPACE") or ".").expanduser().resolve()
        if root.exists() and not root.is_dir():
            raise InputError(f"{root}: the workspace is a file. Give --workspace a folder.")
        return cls(root)

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def mlruns(self) -> Path:
        return self.root / "mlruns"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def airspaces(self) -> Path:
        return self.root / "airspaces"

    @property
    def settings_file(self) -> Path:
        return self.root / "tmaflow.toml"


WorkspaceLike = Workspace | StrPath | None
