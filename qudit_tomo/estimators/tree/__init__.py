"""The estimators that follow the tree: the analytic pass and the beam search."""
