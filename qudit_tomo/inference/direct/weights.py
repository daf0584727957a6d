"""Weights of measured projectors, or of parities, whose sum is a wanted operator.

A qubit that is read along the Bloch vector n gives the sign of n . sigma, so the parity of several
measures the product of those. A weighted sum over the settings is the operator sum_a T_a sigma_a if

    sum_s w_s prod_q n_sq[a_q] = T_a    for every choice a of an axis for each qubit.

Qubits that are read alike in every setting give the same equation for each order of their axes, so
GHZ on n qubits needs about n^2 / 2 equations in place of 3^n.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array

# The bases that labs type are good to about this, and a larger remainder is a real one.
TOLERANCE = 1e-4
# The most equations times settings that are solved for one operator.
MAX_ENTRIES = 2**24
# Multiplications in all the steps of one solution by least squares: a few minutes.
MAX_WORK = 2**39
MAX_STEPS = 5000
STALLED, LARGE_REMAINDER = 1e-4, 0.02


class Undetermined(ValueError):
    """No sum of the measured frequencies was found that gives the quantity."""


def parity_weights(
    components: Sequence[Array], goals: Sequence[complex], shots: Array
) -> Array | None:
    """Find the real weights of least shot noise for sum_j goals[j] prod_q sigma_qj, or give None.

    Args:
        components: For each qubit q, each setting's n . sigma in its operators sigma_q0, sigma_q1
            and sigma_q2; shape (settings, 3).
        goals: The coefficients of the first one or two products.
        shots: Those of each setting.
    """
    wanted = np.pad(np.array(goals, complex), (0, 3 - len(goals)))
    groups: dict[bytes, list[Array]] = {}
    for own in components:
        # Qubits that differ only by fixed phases, as after a turn about Z, are alike too.
        phases = np.exp(-1j * np.angle(own[(abs(own) > TOLERANCE).argmax(axis=0), range(3)]))
        wanted *= phases
        groups.setdefault(((own * phases).round(6) + 0).tobytes(), []).append(own * phases)
    rows, uniform = np.ones((1, len(shots)), complex), np.ones((1, 3), bool)
    for alike in groups.values():
        size = len(alike)
        if math.comb(size + 2, 2) * rows.size > MAX_ENTRIES:
            return None
        pairs = itertools.combinations_with_replacement(range(size + 1), 2)
        powers = np.diff(list(pairs), prepend=0, append=size)
        products = math.prod(alike[0][:, axis] ** powers[:, axis, None] for axis in range(3))
        rows = (rows[:, None] * products).reshape(-1, len(shots))
        # Whether an equation has the same axis on every qubit, for each of the three.
        uniform = (uniform[:, None] & (powers == size)).reshape(-1, 3)
    goal = uniform @ wanted
    return _least_noise(np.vstack([rows.real, rows.imag]), np.append(goal.real, goal.imag), shots)


def _least_noise(rows: Array, goal: Array, shots: Array) -> Array | None:
    """Solve rows @ w = goal for the least sum w^2 / shots."""
    roots = np.sqrt(shots / shots.max())
    weights = roots * np.linalg.lstsq(rows * roots, goal, rcond=TOLERANCE)[0]
    is_solved = np.abs(rows @ weights - goal).max() < TOLERANCE * np.abs(goal).max()
    return weights if is_solved else None


def projector_weights(
    bras: Array, owners: Array, operator: Array, precision: Array, work: int = MAX_WORK
) -> Array:
    """Find the w of least sum w^2 / precision that makes `operator` of these rows of bras.

    Row r has the weight w[owners[r]].
    """
    from scipy.sparse.linalg import LinearOperator, lsqr

    roots, kets, levels = np.sqrt(precision / precision.max()), bras.conj(), len(operator)

    def summed(scaled: Array) -> Array:
        return np.asarray((kets.T * (roots * scaled)[owners]) @ bras).view(float).ravel()

    def measured(flat: Array) -> Array:
        matrix = np.ascontiguousarray(flat).view(complex).reshape(levels, levels)
        each = np.einsum("mi,mi->m", bras @ matrix, kets).real
        return np.asarray(roots * np.bincount(owners, each, len(roots)))

    goal = np.ascontiguousarray(operator, complex).view(float).ravel()
    linear = LinearOperator((len(goal), len(roots)), summed, measured, dtype=float)
    steps = min(MAX_STEPS, max(1, work // (2 * bras.size * levels)))
    scaled, stop, _, remainder, *_ = lsqr(linear, goal, atol=STALLED, btol=0, iter_lim=steps)
    # A large remainder that no projector overlaps would stay, however many steps followed.
    if not (stop == 2 and remainder > LARGE_REMAINDER * np.linalg.norm(goal)):
        scaled, _, _, remainder, *_ = lsqr(linear, goal, atol=1e-9, btol=1e-9, iter_lim=steps)
    if remainder > TOLERANCE * np.linalg.norm(goal):
        raise Undetermined(
            "The settings do not determine this value, since no sum of their projectors was found "
            f"that comes within {remainder / np.linalg.norm(goal):.2%} of its operator. Measure "
            "more bases, or let a model fill the gap with estimate(counts)."
        )
    return np.asarray(roots * scaled)
