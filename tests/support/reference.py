"""Slow, dense versions written straight from the equations. They share no code with the package."""

import numpy as np


def paper_vectors(dimension, weight, phase):
    """The vectors r_m and s_m of every node m, by the paper's recursion."""
    a, b = weight, np.sqrt(1 - weight**2)
    r, s = {}, dict(enumerate(np.eye(dimension, dtype=complex), start=dimension))
    for node in range(dimension - 1, 0, -1):
        left, right = s[2 * node], np.exp(1j * phase) * s[2 * node + 1]
        r[node], s[node] = a * left + b * right, b * left - a * right
    return r, s


def outcome_of(node, dimension):
    """r_m is read as the last level under m's left child."""
    node *= 2
    while node < dimension:
        node = 2 * node + 1
    return node - dimension


def literal_estimate(frequencies, phases, weight=0.5**0.5):
    """The paper's estimator as a loop over nodes, each solved by the pseudo-inverse."""
    dimension = frequencies.shape[1]
    a, b, turns = weight, np.sqrt(1 - weight**2), np.exp(-1j * np.asarray(phases))
    amplitudes = np.sqrt(frequencies[0]).astype(complex)
    levels = {dimension + k: [k] for k in range(dimension)}
    overlaps = {dimension + k: np.full(len(turns), amplitudes[k]) for k in range(dimension)}
    for node in range(dimension - 1, 0, -1):
        left, right = overlaps.pop(2 * node), turns * overlaps.pop(2 * node + 1)
        gamma = np.conj(a * left) * b * right
        seen = frequencies[1:, outcome_of(node, dimension)]
        target = (seen - abs(a * left) ** 2 - abs(b * right) ** 2) / 2
        cosine, sine = np.linalg.pinv(np.stack([gamma.real, -gamma.imag], axis=1)) @ target
        phasor = np.exp(1j * np.arctan2(sine, cosine))
        amplitudes[levels[2 * node + 1]] *= phasor
        levels[node] = levels.pop(2 * node) + levels.pop(2 * node + 1)
        overlaps[node] = b * left - a * phasor * right
    return amplitudes


def probabilities(matrices, rho):
    """Born's rule for a density matrix or a vector, with basis vectors as columns."""
    rho = np.outer(rho, np.conj(rho)) if np.ndim(rho) == 1 else rho
    return np.array([np.vecdot(m, rho @ m, axis=0).real.clip(0, None) for m in matrices])


def cramer_rao(matrices, state, shots):
    """Least mean infidelity of an unbiased estimate of a pure state, with `shots` per matrix."""
    dimension = len(state)
    others = np.linalg.svd(state[:, None])[0][:, 1:]
    directions = np.hstack([others, 1j * others])
    fisher = np.zeros((2 * dimension - 2,) * 2)
    for matrix in matrices:
        amplitudes = matrix.conj().T @ state
        slopes = 2 * (amplitudes.conj()[:, None] * (matrix.conj().T @ directions)).real
        fisher += shots * slopes.T @ (slopes / abs(amplitudes[:, None]) ** 2)
    return np.linalg.inv(fisher).trace()


def infidelity(first, second):
    return (
        1
        - abs(np.vdot(first, second)) ** 2 / (np.vdot(first, first) * np.vdot(second, second)).real
    )
