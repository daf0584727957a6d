"""The estimator of gates: a free unitary, with weak noise before and after it."""
