"""Maps many agglomerations in one go, and runs tiles on clusters."""
