"""Networks, from files and from Python's objects."""
