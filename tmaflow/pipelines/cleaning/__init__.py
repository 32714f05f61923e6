"""From raw position reports to flights. Each value depends only on earlier reports.

May import: none of its sibling packages.
"""
