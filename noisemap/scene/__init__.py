"""Holds clean data in true metres: what the inputs become, and all that the methods see."""
