"""Readers of track files, one for each family of formats."""
