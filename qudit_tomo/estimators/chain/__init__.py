"""The estimator for a line of sites with little entanglement: a noisy matrix product state."""
