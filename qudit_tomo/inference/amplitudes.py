"""The moduli and phases of a state, with their errors."""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.inference.values import MAX_FRACTION_STDERR

FIELDS = ("level", "modulus", "modulus_stderr", "phase", "phase_stderr")
# The standard deviation of a phase that could be anything.
UNKNOWN_PHASE = np.pi / np.sqrt(3)
# A larger amplitude shows its phase, however little that is known.
MAX_FAINT_MODULUS = 0.1
# A few random draws of the error are pooled with the mean over levels, as if that were this many.
POOLED_DRAWS = 4


def reference_level(state: Array) -> int:
    """Give the first with at least half the largest modulus. Its phase is reported as zero."""
    moduli = np.abs(state)
    return int(np.argmax(moduli >= moduli.max() / 2))


def amplitude_table(
    levels: Array | Sequence[int], state: Array, cov_root: Array, rivals: Sequence[Array] = ()
) -> np.recarray:
    """Make a record for each level. Phases are in radians, and relative to the reference level's.

    Args:
        levels: Their numbers, which may pass 64 bits.
        state: Its amplitudes on them, shape (K,).
        cov_root: Rows whose outer products sum to its covariance, shape (any, K).
        rivals: Other states that fit as well. Half the way to the farthest counts as an error.
    """
    moduli, reference = np.abs(state), reference_level(state)
    angles = np.angle(state * state[reference].conj())
    turned = cov_root * np.exp(-1j * np.angle(state))
    along, across = (_summed_squares(part) for part in (turned.real, turned.imag))
    # The modulus of an amplitude that is all noise has both components of that noise.
    modulus_variance = along + across * np.exp(-abs2(moduli) / (4 * across + 1e-300))
    sizes = moduli.clip(1e-100)
    shared = turned.imag[:, reference] @ turned.imag * (len(turned) >= len(state))
    phase_variance = (across / sizes - 2 * shared / sizes[reference]) / sizes
    phase_variance = (phase_variance + across[reference] / sizes[reference] ** 2).clip(0)
    # Within two standard errors of zero, the true amplitude may point anywhere.
    phase_variance[abs2(moduli) <= 4 * modulus_variance + 1e-16] = UNKNOWN_PHASE**2
    if len(rivals):
        others = np.array(rivals)
        phase_gaps = np.angle(others * others[:, [reference]].conj() * np.exp(-1j * angles))
        modulus_variance += np.square(np.abs(others) - moduli).max(axis=0) / 4
        phase_variance += np.square(phase_gaps).max(axis=0) / 4
    phase_variance[reference] = angles[reference] = 0
    modulus_errors = np.sqrt(modulus_variance).clip(max=MAX_FRACTION_STDERR)
    phase_errors = np.sqrt(phase_variance).clip(max=UNKNOWN_PHASE)
    return as_table(levels, [moduli, modulus_errors, angles, phase_errors])


def as_table(levels: Array | Sequence[int], columns: Sequence[Array]) -> np.recarray:
    """Join the columns of `FIELDS`. Levels past 63 bits stay Python integers."""
    wide = not isinstance(levels, np.ndarray) and max(levels) >> 63
    columns = [np.asarray(levels, object if wide else None), *columns]
    return np.rec.fromarrays(columns, list(zip(FIELDS, (c.dtype for c in columns), strict=True)))


def _summed_squares(rows: Array) -> Array:
    own, draws = np.square(rows).sum(axis=0), len(rows)
    # With fewer rows than levels, they are random draws and no exact root.
    pooled = POOLED_DRAWS * (draws < len(own))
    return np.asarray((draws * own + pooled * own.mean()) / (draws + pooled))
