"""Plans the measures that relieve most people for a budget. docs/plan.md has the method."""
