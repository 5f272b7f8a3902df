"""These kernels move trains along their ways, and find the greatest level of each pass-by."""
