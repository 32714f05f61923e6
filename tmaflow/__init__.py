"""An open arrival manager."""
