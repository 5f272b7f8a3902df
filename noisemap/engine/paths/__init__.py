"""The kernels of CNOSSOS-EU."""
