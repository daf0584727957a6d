"""States of several qudits, and counts from imperfect detectors, made from dense matrices."""

import itertools
import math
from functools import reduce

import numpy as np

import qudit_tomo as tomo
from tests.support.reference import probabilities
from tests.support.states import haar


def product_state(dims, rng):
    return reduce(np.kron, [haar(levels, rng) for levels in dims])


def entangled_state(dims, rng, phases=True):
    """sum_k |k ... k>; or with `phases`, sum_k e^(i t_k) |k ... k p(k)> for any permutation p."""
    state = np.zeros(dims, complex)
    for level, last in enumerate(rng.permutation(min(dims)) if phases else range(min(dims))):
        state[(level,) * (len(dims) - 1) + (last,)] = np.exp(2j * np.pi * rng.random() * phases)
    return state.ravel() / min(dims) ** 0.5


def turned_entangled_state(dims, rng):
    """The same, with a random unitary on each site."""
    state = entangled_state(dims, rng).reshape(dims)
    for site, levels in enumerate(dims):
        unitary = np.linalg.qr(rng.normal(size=(levels, 2 * levels)).view(complex))[0]
        state = np.moveaxis(np.tensordot(unitary, state, (1, site)), 0, site)
    return state.ravel()


def plain_product_state(dims, rng):
    """Each site in a level, an even sum of two levels, or a Fourier vector."""
    factors = []
    for levels in dims:
        first, second = np.eye(levels)[rng.permutation(levels)[:2]]
        pair = first + 1j ** rng.integers(4) * second
        factor = [first, pair, np.fft.fft(first)][rng.integers(3)]
        factors.append(factor / np.linalg.norm(factor))
    return reduce(np.kron, factors).astype(complex)


REGISTER_STATES = {
    "haar": lambda dims, rng: haar(math.prod(dims), rng),
    "product": product_state,
    "plain product": plain_product_state,
    "entangled": lambda dims, rng: entangled_state(dims, rng, phases=False),
    "with phases": entangled_state,
    "turned": turned_entangled_state,
}


def words(letters, length):
    return ["".join(word) for word in itertools.product(letters, repeat=length)]


def detected(plan, rho, rate, rng, efficiency=1.0, exposure=1.0, background=0.0):
    """Poisson counts. `rate` broadcasts to the table, and is not passed on."""
    means = rate * exposure * efficiency * probabilities(plan.matrices(), rho) + background
    response = {"efficiency": efficiency, "exposure": exposure, "background": background}
    return tomo.Counts(plan, rng.poisson(means), **response)
