"""ETA models, their training and their registry."""
