"""A queue model of one airport: fitting it to recorded arrivals, flying it, and scoring it."""
