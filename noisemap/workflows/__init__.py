"""What is built on a run: `init`, `batch`, `explain`, `compare` and `calibrate`."""
