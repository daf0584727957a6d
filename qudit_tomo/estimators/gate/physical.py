"""Make a fitted channel completely positive, which its weights of either sign need not be."""

import numpy as np

from qudit_tomo.core.arrays import Array

PROJECTIONS = 30


def physical_choi(fitted: Array, unitary: Array, leaks: bool) -> Array:
    """Give a positive Choi matrix J near `fitted`, with the same fidelity to `unitary`.

    The trace of J over its output says what survives of each input. It is kept if the gate `leaks`,
    and is otherwise 1. Projections alternate between these constraints and the positive matrices,
    and a last step meets the constraints in a way that keeps J positive.
    """
    levels = len(unitary)

    def survival(choi: Array) -> Array:
        return np.asarray(choi.reshape((levels,) * 4).trace(0, 1, 3))

    def fidelity(choi: Array) -> float:
        return float(np.vdot(unitary.T.ravel(), choi @ unitary.T.ravel()).real)

    root = _power(survival(fitted), 0.5, 0, 1) if leaks else np.eye(levels)
    damped = (root @ unitary.T).ravel()
    pure, white = np.outer(damped, damped.conj()), np.eye(levels) / levels
    purer, choi = pure - np.kron(root @ root, white), fitted
    wanted = min(fidelity(fitted), fidelity(pure))
    for _ in range(PROJECTIONS):
        choi = choi + np.kron(root @ root - survival(choi), white)
        choi = _power(choi + purer * (wanted - fidelity(choi)) / max(fidelity(purer), 1e-12), 1, 0)
    scale = np.kron(root @ _power(survival(choi), -0.5, 1e-12), np.eye(levels))
    choi = scale @ choi @ scale.conj().T
    share = (wanted - fidelity(choi)) / max(fidelity(pure - choi), 1e-12)
    return np.asarray(choi + np.clip(share, 0, 1) * (pure - choi))


def _power(matrix: Array, power: float, least: float, most: float = np.inf) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * values.clip(least, most) ** power @ vectors.conj().T)
