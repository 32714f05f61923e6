"""What every engine works on: the instance, its jobs, linear models, the time budget and the outcome.

May import: none of its sibling packages.
"""
