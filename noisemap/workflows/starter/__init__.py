"""Turns a user's files into a project that they can complete, for `noisemap init`."""
