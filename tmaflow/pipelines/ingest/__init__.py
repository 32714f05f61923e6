"""Files, downloads and live polls into the store, a day at a time.

May import: `readers`, `services`, `cleaning`, `arrivals`, `store`.
"""
