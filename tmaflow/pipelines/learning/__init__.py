"""Deriving an airspace from recorded arrivals."""
