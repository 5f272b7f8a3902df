"""Holds the Numba kernels, which take arrays and give arrays back."""
