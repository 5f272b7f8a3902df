"""Reads the tracks and their traffic."""
