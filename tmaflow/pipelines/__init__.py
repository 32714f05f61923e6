"""From track and weather files to the store."""
