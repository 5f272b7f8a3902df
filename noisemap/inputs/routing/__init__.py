"""Turns the tracks into a network, and finds the way that a train takes through it."""
