"""The work of `explain`, `compare` and `calibrate`."""
