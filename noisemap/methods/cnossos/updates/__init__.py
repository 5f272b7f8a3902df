"""Keeps what a later run needs of this one, and starts a run from what an earlier one kept."""
