"""Turns GTFS feeds into the mean day's trains on each piece of track.

Feeds are read in chunks, since the stop times of a national feed must never be in memory at once.
"""
