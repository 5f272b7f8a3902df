"""The look that GIS files and documents share."""
