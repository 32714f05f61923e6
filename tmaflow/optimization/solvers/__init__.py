"""The methods behind `solve`.

Start at `dispatch`, which chooses the engine. `diagnosis` and `remedy` explain a problem with no
schedule.
"""
