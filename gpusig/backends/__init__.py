"""The only code that knows the device. Each backend has a folder, whose `backend` can `load`."""

NAMES = ("cuda", "numba", "numpy")  # the fastest first
