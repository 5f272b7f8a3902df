"""GTFS feeds, as the mean day's trains on each piece of track."""
