"""One airport's Parquet files and their manifest: reading them, and changing them all at once.

May import: `arrivals`.
"""
