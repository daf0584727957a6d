"""Noisy states with no symmetry, each beside its density matrix written out densely."""

import numpy as np

from qudit_tomo.models.noise import Dephasing
from qudit_tomo.models.state import NoisyState

NOISES = ("white", "dephasing")


def noisy_state(noise, rank, rng):
    """A state of three qubits, and its rho, whose trace is not 1."""
    factor = rng.normal(size=(rank, 16)).view(complex) / (4 * rank**0.5)
    coherent = factor.T @ factor.conj()
    rho, terms = coherent + 0.11 * np.eye(8) / 8, []
    if noise == "dephasing":
        terms.append(Dephasing(np.array([0.2])))
        rho = rho + 0.2 * (np.diag(coherent.diagonal()) - coherent)
    return NoisyState(factor, 0.11, tuple(terms)), rho


def central_difference(function, state, step, size=1e-6):
    ahead, behind = (
        function(state.with_parameters(state.parameters() + sign * size * step)) for sign in (1, -1)
    )
    return (ahead - behind) / (2 * size)
