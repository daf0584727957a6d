"""`Result`, the estimate that makes it, and its text and pictures."""
