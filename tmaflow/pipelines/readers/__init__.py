"""Readers of track and weather files, one for each family of formats, and their common form.

May import: none of its sibling packages.
"""
