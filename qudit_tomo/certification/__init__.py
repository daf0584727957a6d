"""The fidelity to a known target, measured directly: from a target to settings, and back.

`targets` recognises the kind of target, and `any_state`, `few_terms` or `stabilisers` gives it a
`Design`. `statistics` turns the design's tallies into the figures of a `Certificate`.
"""
