"""Draws the A3 maps: one of the whole as PDF and PNG, and a series of sheets with its index."""
