"""Turns GTFS feeds into the mean day's trains on each piece of track."""
