"""The kernels of the broadband methods."""
