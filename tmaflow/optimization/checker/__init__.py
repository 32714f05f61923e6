"""The independent check of a schedule. It derives every gap again, and shares no code with the planners."""
