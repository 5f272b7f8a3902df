"""Reads a country's own vehicles, trains and track from the user's copy of a catalogue."""
