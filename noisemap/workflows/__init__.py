"""Holds the work of each command, such as `init`, `run`, `explain`, `compare` and `plan`."""
