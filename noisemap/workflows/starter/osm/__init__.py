"""Builds a project's layers from an OpenStreetMap extract."""
