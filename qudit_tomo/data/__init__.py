"""What to measure, and what was seen: plans, counts and simulated counts."""
