"""The estimators, side by side. Each has a folder of its own."""
