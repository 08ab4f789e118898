"""The only code that knows the device. Each backend has a folder."""

NAMES = ("cuda", "numba", "numpy")  # the fastest first
