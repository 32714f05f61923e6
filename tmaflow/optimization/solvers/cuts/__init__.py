"""Valid inequalities that the queues at fixes and runways add to the model.

May import: `core`, `backends`, `milp`.
"""
