"""The arrivals among cleaned flights, with their crossings and landings, found with hindsight.

May import: `cleaning`.
"""
