"""Holds the project as typed, validated settings."""
