"""The likelihood fit of every amplitude of a state, with its noise."""
