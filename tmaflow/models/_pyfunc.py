"""How MLflow loads a logged model: `mlflow.pyfunc.load_model("models:/tmaflow-eta-KSFO@champion")`.

Stored models name this module as their loader, so it must never move.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tmaflow.models.model import EtaModel
from tmaflow.models.model_files import read_model


@dataclass(frozen=True)
class _PandasModel:
    model: EtaModel

    def predict(self, tracks: Any, params: Any = None) -> Any:
        """Fixes in traffic's columns to predictions, both as pandas frames."""
        predictions = self.model.predict(tracks)
        if not self.model._predictor.boundary.inputs.filled:  # format 1, whose signature lacks these
            predictions = predictions.drop("landing_lower_s", "landing_upper_s")
        return predictions.to_pandas()


def _load_pyfunc(path: str) -> _PandasModel:
    return _PandasModel(read_model(Path(path), f"The model in {path}"))
