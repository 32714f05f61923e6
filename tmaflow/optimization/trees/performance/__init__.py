"""How long an aircraft takes along a path: descents, speed profiles and wind.

May import: `geometry`.
"""
