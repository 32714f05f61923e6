"""Readers of track and weather files, one for each family of formats."""
