"""CUDA without a device: the real kernels, built by g++, behind a stand-in for CuPy."""
