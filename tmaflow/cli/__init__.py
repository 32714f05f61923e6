"""The `tmaflow` command."""

from tmaflow.cli.app import main

__all__ = ["main"]
