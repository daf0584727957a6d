from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qudit_tomo.core.arrays import haar_state, on_digit
from qudit_tomo.core.register import Register


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(2, 4), min_size=1, max_size=4), st.booleans(), st.randoms())
def test_sites_follow_the_kronecker_product(dims, little_endian, random):
    def product(factors):
        return reduce(np.kron, factors[::-1] if little_endian else factors)

    rng = np.random.default_rng(0)
    register = Register(tuple(dims), little_endian)
    factors = [haar_state(size, rng) for size in dims]
    state = product(factors)
    digits = register.digits(np.arange(len(state)))
    assert np.allclose(state, np.prod([f[digits[:, i]] for i, f in enumerate(factors)], axis=0))
    assert register.level(digits).tolist() == list(range(len(state)))

    sites = random.sample(range(len(dims)), random.randint(1, len(dims)))
    matrix, kept = register.split(state, sites), product([factors[site] for site in sites])
    assert np.allclose(matrix @ matrix.conj().T, np.outer(kept, kept.conj()))
    assert np.array_equal(register.join(matrix, sites), state)

    gate = rng.normal(size=(dims[sites[0]],) * 2)
    factors[sites[0]] = gate @ factors[sites[0]]
    assert np.allclose(on_digit(gate, state, register.strides[sites[0]]), product(factors))


@pytest.mark.parametrize("sites", [[], [0, 0], [2], -1])
def test_bad_sites_are_refused(sites):
    with pytest.raises(ValueError, match="site"):
        Register((2, 3)).checked_sites(sites)
