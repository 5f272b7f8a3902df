"""The project as typed, validated settings."""
