"""States that are known beforehand, such as the target of a fidelity, in forms of any width."""
