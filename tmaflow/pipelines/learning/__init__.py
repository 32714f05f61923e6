"""Deriving an airspace from recorded arrivals.

May import: `store`, `ingest`.
"""
