"""Writes rasters, GeoPackages, the QGIS project and Reportnet's files."""
