"""The traffic to design for, and designs as text, files and pictures.

May import: `geometry`, `performance`.
"""
