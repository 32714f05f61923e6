"""Designing the arrival routes themselves: a merge tree on a grid, with its timetable."""
