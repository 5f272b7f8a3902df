"""Fits one figure of a track type, for CNOSSOS-EU, to measured levels."""
