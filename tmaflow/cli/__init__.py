"""The `tmaflow` command."""

from tmaflow.cli._app import main

__all__ = ["main"]
