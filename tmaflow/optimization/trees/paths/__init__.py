"""The choice of one path for each entry: the path model's branch and bound, and the compact MIP.

May import: `geometry`, `performance`, `timetable`.
"""
