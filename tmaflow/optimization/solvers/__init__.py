"""The methods behind `solve`, and the solver libraries that they call."""
