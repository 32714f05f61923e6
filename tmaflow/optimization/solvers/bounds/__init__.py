"""Lower bounds from relaxations of the network to queues.

May import: `core`.
"""
