"""Airports, route networks, wake tables and geodesy."""
