"""A project that has been read and checked, and is ready to compute."""
