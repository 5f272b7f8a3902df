"""Holds the kernels of CNOSSOS-EU."""
