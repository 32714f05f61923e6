"""From track and weather files to the store.

    services -> readers -> cleaning -> arrivals -> store -> learning

`ingest` drives the chain, and `schema` has the columns that each step hands on.
"""
