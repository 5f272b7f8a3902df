"""Reads the terrain, from a raster or from vectors."""
