import functools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from qudit_tomo.core.bits import to_bits, to_levels
from qudit_tomo.data.bit_tallies import BitTally
from qudit_tomo.measurements.readout import Confusion, Readout


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 2**150 - 1), max_size=5))
def test_bits_are_those_of_the_integer_past_64(levels):
    bits = to_bits(levels, 150)
    assert bits.tolist() == [[level >> q & 1 for q in range(150)] for level in levels]
    assert to_levels(bits) == levels


def test_corrected_parities_are_those_of_a_perfect_detector():
    rng = np.random.default_rng(0)
    true = rng.dirichlet(np.ones(8))
    matrices = [[[1 - a, b], [a, 1 - b]] for a, b in rng.uniform(0, 0.2, (3, 2))]
    read = functools.reduce(np.kron, matrices[::-1]) @ true
    masks = to_bits(range(8), 3)
    expected = [sum(p * (-1) ** (x & m).bit_count() for x, p in enumerate(true)) for m in range(8)]
    for seen, readout in (true, Readout()), (read, Readout(map(Confusion.of, matrices))):
        tally = BitTally.of(dict(enumerate(seen)), 3)
        np.testing.assert_allclose(tally.mean(tally.parities(masks, readout)), expected)
