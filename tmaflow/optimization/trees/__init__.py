"""Designing the arrival routes themselves: a merge tree on a grid, with its timetable.

Start at `problem` and `solve`. `periods` designs one tree after another, and `checker` judges each.
"""
