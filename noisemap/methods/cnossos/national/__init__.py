"""A country's own vehicles, trains and track, read from the user's copy of a catalogue."""
