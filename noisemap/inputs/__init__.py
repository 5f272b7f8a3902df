"""Files to Scene. The only place that knows formats, coordinate systems and dirty data."""
