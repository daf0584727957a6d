"""Estimates that are sums of the measured frequencies, and so assume no model of the state."""
