"""Metrics, replays of recorded traffic and the report."""
