"""Defaults that the command shows without importing anything heavy."""

MOST_LEGS = 50
