"""Flight lists and schedules as files and as text."""
