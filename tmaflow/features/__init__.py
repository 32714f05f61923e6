"""Model inputs and labels, made from the past only."""
