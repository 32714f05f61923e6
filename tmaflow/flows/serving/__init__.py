"""Scheduled operation: the daily flow, its settings and its inbox."""
