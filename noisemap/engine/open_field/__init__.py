"""Holds the kernels of the broadband methods."""
