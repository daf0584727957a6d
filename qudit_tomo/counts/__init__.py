"""`Counts`, and the ways to them from tallies, shots and simulation."""
