"""Reads tables, layers and coordinate systems, whatever they hold."""
