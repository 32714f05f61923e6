"""Clients of OpenSky and of the Iowa Environmental Mesonet.

May import: none of its sibling packages.
"""
