"""A lab that plays a plan's pulses imperfectly, from dense matrices and no code of the fit."""

import math

import numpy as np
from scipy.linalg import expm

import qudit_tomo as tomo


def on_site(matrix, site, dims):
    before, after = math.prod(dims[:site]), math.prod(dims[site + 1 :])
    return np.kron(np.kron(np.eye(before), matrix), np.eye(after))


def played_table(plan, coupling, rho, errors=None, offsets=None, decay=0.0, sign=1):
    """The probabilities after the pulses, with a column for each level.

    `errors` and `offsets` give the over-rotation and the shift of phi of a pulse. During a pi pulse
    level k falls to k - 1 with the chance k `decay`. `sign` multiplies every phi.
    """
    rho, rows = np.outer(rho, rho.conj()) if rho.ndim == 1 else rho, []
    for pulses in plan.pulses(coupling):
        state = rho
        for pulse in pulses:
            site, first, second, theta, phi = pulse
            levels = np.arange(plan.dims[site])
            axis = np.zeros((len(levels),) * 2, complex)
            axis[second, first] = np.exp(1j * (sign * phi + (offsets(pulse) if offsets else 0)))
            turn = theta * (1 + (errors(pulse) if errors else 0))
            unitary = expm(-0.5j * turn * (axis + axis.conj().T))
            lost = levels * decay * theta / np.pi
            jumps = np.diag((1 - lost) ** 0.5), np.diag(lost[1:] ** 0.5, 1)
            steps = [on_site(jump @ unitary, site, plan.dims) for jump in jumps]
            state = sum(step @ state @ step.conj().T for step in steps)
        rows.append(state.diagonal().real.clip(0))
    return np.array(rows) / np.sum(rows, axis=1, keepdims=True)


def played_counts(plan, coupling, rho, shots, rng, **faults):
    table = rng.multinomial(shots, played_table(plan, coupling, rho, **faults))
    return tomo.Counts(plan, table, coupling=coupling)


def by_transition(errors):
    """Look a pulse's figure up by its upper level, which names it on a ladder and on a star."""
    return lambda pulse: errors[pulse.second - 1]


def with_noise(state, white=0.0125, dephased=0.0125):
    pure = np.outer(state, state.conj())
    noise = white * np.eye(len(state)) / len(state) + dephased * np.diag(abs(state) ** 2)
    return (1 - white - dephased) * pure + noise
