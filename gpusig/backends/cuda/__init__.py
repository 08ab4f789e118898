"""The kernels in kernels/, launched through CuPy."""
