"""The search's inner loops. They are plain Python, which `compiled` hands to numba unchanged.

They allocate nothing and use only what a memoryview can do, so that both forms take the very same steps.
"""
