"""Defines the look that GIS files and documents share."""
