"""The default settings for a gate: a random product input and a random product basis in each.

A nearly unitary gate on d levels has about d^2 parameters, and a setting gives d - 1 numbers, so a
few times d settings determine it (Baldwin, Kalev and Deutsch, arXiv:1404.2877).

Noise shows best in outcomes that should be rare. So if the intended gate is known, some settings
read each site near the eigenbasis of its intended output. For any other gate they are as random as
the rest.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.encoding import qubits_for
from qudit_tomo.core.register import Register
from qudit_tomo.measurements.inputs import Inputs, check_gate_levels
from qudit_tomo.measurements.products import SiteBases

# Rounding hides the last digits, in which computers differ, from the plan's fingerprint.
DECIMALS = 11
# Every second setting is suited to the intended gate, to within this angle in radians.
EVERY, TILT = 2, 0.4


def settings_per_repeat(dimension: int, repeats: int) -> int:
    """Count the settings for each of so many numbers of repeats. Two qubits take 24, or 16 each."""
    alone = min(6 * dimension, max(24, 5 * dimension))
    return alone if repeats == 1 else math.ceil(2 * alone / 3)


def gate_bases(
    dims: Sequence[int], repeats: Sequence[int], encoded: bool, guess: Array | None = None
) -> SiteBases:
    """Make the settings. With `encoded`, each basis leaves the spare levels of its qubits alone."""
    check_gate_levels(dimension := math.prod(dims))
    times = np.repeat(repeats, settings_per_repeat(dimension, len(repeats)))
    # NumPy promises never to change the numbers of this generator.
    rng, count = np.random.RandomState(dimension), len(times)
    # Whole bases go in, so each level of a site is tried as often as any other.
    kets = [_haar(n, -(-count // n), rng).reshape(-1, n)[rng.permutation(count)] for n in dims]
    vectors = np.array([reduce(np.kron, factors) for factors in zip(*kets, strict=True)])
    bras = []
    for site, (levels, qubits) in enumerate(zip(dims, qubits_for(dims), strict=True)):
        frames = _haar(levels, count, rng)
        if guess is not None:
            powers = np.array([np.linalg.matrix_power(guess, n) for n in times[::EVERY]])
            states = np.einsum("sij,sj->si", powers, vectors[::EVERY])
            outputs = Register(tuple(dims)).split(states, [site])
            frames[::EVERY] = _near_eigenbases(outputs, frames[::EVERY])
        own = np.tile(np.eye(1 << qubits if encoded else levels, dtype=complex), (count, 1, 1))
        own[:, :levels, :levels] = frames.round(DECIMALS)
        bras.append(frozen(own))
    choices = np.repeat(np.arange(count)[:, None], len(dims), axis=1)
    inputs = Inputs(frozen(vectors.round(DECIMALS)), frozen(times))
    size = math.prod(own.shape[-1] for own in bras)
    return SiteBases(size, frozen(choices), tuple(bras), inputs=inputs)


def _near_eigenbases(outputs: Array, frames: Array) -> Array:
    """Give bras near the eigenbasis of each output's reduced state, tilted about a random axis."""
    levels = frames.shape[-1]
    phases = np.exp(1j * TILT * np.linspace(-0.5, 0.5, levels))
    tilts = frames * phases @ frames.conj().swapaxes(1, 2)
    return np.asarray(tilts @ np.linalg.svd(outputs).U.conj().swapaxes(1, 2))


def _haar(levels: int, count: int, rng: np.random.RandomState) -> Array:
    unitaries, rest = np.linalg.qr(rng.normal(size=(count, levels, levels, 2)) @ [1, 1j])
    return np.asarray(unitaries * np.sign(rest.diagonal(0, 1, 2))[:, None])
