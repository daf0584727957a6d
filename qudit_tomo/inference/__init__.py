"""What every estimator shares: its interface, its numbers, and the rules for their error bars."""
