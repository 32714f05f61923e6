"""The grid on which routes are drawn, and its obstacles.

May import: none of its sibling packages.
"""
