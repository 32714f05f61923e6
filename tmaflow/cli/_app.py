"""Scripts that pip installed from release 0.1 name this module."""

from tmaflow.cli.app import start

__all__ = ["start"]
