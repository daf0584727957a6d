"""The density matrices that are fitted: a state and its noise terms."""
