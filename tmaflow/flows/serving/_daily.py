"""Deployments that release 0.1 stored in Prefect's database name this module."""

from tmaflow.flows.serving.daily import daily

__all__ = ["daily"]
