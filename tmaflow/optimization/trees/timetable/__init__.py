"""Whether a given tree has a timetable, and the best one.

May import: none of its sibling packages.
"""
