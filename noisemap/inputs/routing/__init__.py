"""The tracks as a network, and the way that a train takes through it."""
