"""Which cells: axes, the user's region, projections and defaults."""
