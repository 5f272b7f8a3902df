"""Tracks and their traffic."""
