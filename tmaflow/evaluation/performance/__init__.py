"""What really happened at an airport, measured from the store: no model takes part."""
