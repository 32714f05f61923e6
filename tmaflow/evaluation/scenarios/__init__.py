"""What-if studies on a calibrated model."""
