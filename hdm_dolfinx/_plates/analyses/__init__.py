"""The analyses. Each sums the terms of a model, and names none."""
