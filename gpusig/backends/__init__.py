"""One small protocol, with NumPy, numba and CUDA behind it."""
