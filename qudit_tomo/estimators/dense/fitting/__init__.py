"""The likelihood of the counts, its optimiser, and the choice among models."""
