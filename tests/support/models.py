"""Noisy states with no symmetry, each beside its density matrix written out densely."""

import numpy as np

from qudit_tomo.estimators.dense.models.jumps import Jumps, Site
from qudit_tomo.estimators.dense.models.noise import Dephasing, StrayPopulations
from qudit_tomo.estimators.dense.models.state import NoisyState

NOISES = ("white", "dephasing", "strays and jumps")
# On a qubit, which is the lower digit, and on a qudit of four levels.
JUMPS = {
    "bit flips": [np.kron(np.eye(4), flip) for flip in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]])],
    "phase jitter": [
        np.kron(np.eye(4), np.diag([-1, 1])),
        np.kron(np.diag([-3, -1, 1, 3]) / 5**0.5, np.eye(2)),
    ],
    "decay": [
        np.kron(np.eye(4), [[0, 1], [0, 0]]),
        np.kron(np.diag(np.sqrt([1 / 3, 2 / 3, 1]), 1), np.eye(2)),
    ],
}


def noisy_state(noise, rank, rng):
    """A state of eight levels, and its rho, whose trace is not 1."""
    factor = rng.normal(size=(rank, 16)).view(complex) / (4 * rank**0.5)
    coherent = factor.T @ factor.conj()
    rho, terms = coherent + 0.11 * np.eye(8) / 8, []
    if noise == "dephasing":
        terms.append(Dephasing(np.array([0.2])))
        rho = rho + 0.2 * (np.diag(coherent.diagonal()) - coherent)
    if noise == "strays and jumps":
        terms.append(
            StrayPopulations(np.append(0.3, logs := rng.normal(size=8)), profile := rng.random(8))
        )
        rho = rho + np.diag(0.3 * np.exp(logs) * profile / 8)
        for kind, jumps in JUMPS.items():
            logs = rng.normal(size=len(jumps))
            terms.append(Jumps(np.append(0.1, logs), kind, (Site(2, 1), Site(4, 2))))
            for log, jump in zip(logs, jumps, strict=True):
                rho = rho + 0.1 * np.exp(log) / len(jumps) * jump @ coherent @ jump.conj().T
    return NoisyState(factor, 0.11, tuple(terms)), rho


def central_difference(function, state, step, size=1e-6):
    ahead, behind = (
        function(state.with_parameters(state.parameters() + sign * size * step)) for sign in (1, -1)
    )
    return (ahead - behind) / (2 * size)
