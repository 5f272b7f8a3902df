"""Many agglomerations, and clusters."""
