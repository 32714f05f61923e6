"""Clients of OpenSky and of the Iowa Environmental Mesonet."""
