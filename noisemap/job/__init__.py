"""Holds a project that has been read and checked, and computes its levels."""
