"""The passes over the nodes of one height, compiled. `phases` has their mathematics.

The callers make the arrays, since that takes longer to compile than the loops do.
"""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.compiled import compiled
from qudit_tomo.estimators.tree.node import TINY, UNKNOWN, USABLE_INFORMATION

# A node contradicts a pure state when |e^(i phase)| misses 1 by this many squared deviations.
# Six sigma leaves no false alarm among 2^24 nodes.
CONTRADICTION = 36.0


@compiled
def tree_equations(
    bras: Array,
    children: Array,
    seen: Array,
    uncertainty: Array,
    floor: float,
    gamma: Array,
    reals: Array,
) -> None:
    """Write `gamma`, and into `reals` the target, its noise and the incoherent part.

    Args:
        bras: Shape (bases, nodes or 1, 2, 2).
        children: Their overlaps, shape (bases or 1, 2 nodes).
        seen: The frequencies, shape (bases, nodes).
        uncertainty: 1 / shots plus the error of the children, of the same shape.
        floor: The white noise of a level.
    """
    target, noise, incoherent = reals[0], reals[1], reals[2]
    for b in range(len(seen)):
        below = children[b % len(children)]
        for n in range(seen.shape[1]):
            k = n if bras.shape[1] > 1 else 0
            left, right = bras[b, k, 0, 0] * below[2 * n], bras[b, k, 0, 1] * below[2 * n + 1]
            both = left.real**2 + left.imag**2 + right.real**2 + right.imag**2
            gamma[b, n], incoherent[b, n] = left.conjugate() * right, both
            target[b, n] = 0.5 * (seen[b, n] - both)
            frequency, own = abs(seen[b, n]) + 0.25 * both, uncertainty[b, n]
            noise[b, n] = 0.25 * own * (own + frequency + floor)


@compiled
def join(bras: Array, children: Array, start: int, phasor: Array, parents: Array) -> None:
    """Write the overlap of each joined node with its s vector, from `start` on."""
    for b in range(len(parents)):
        below, above = children[b % len(children)], parents[b, start:]
        for n in range(len(phasor)):
            k = n if bras.shape[1] > 1 else 0
            right = bras[b, k, 1, 1] * below[2 * n + 1]
            above[n] = bras[b, k, 1, 0] * below[2 * n] + right * phasor[n]


@compiled
def settle(
    value: Array, variance: Array, information: Array, masses: Array, phasor: Array, reals: Array
) -> float:
    """Scale each solution into the unit `phasor`, and widen its `variance` by what that took.

    `reals` gets the reduced masses, the squared misses of the unit circle, and a 1 for each node
    that has only one usable equation. It returns the coherence that contradicts a pure state.
    """
    reduced, misses, forks, contradiction = reals[0], reals[1], reals[2], 0.0
    for n in range(len(value)):
        left, right = masses[2 * n], masses[2 * n + 1]
        reduced[n] = left * right / (left + right + TINY)
        # A node with no equation at all gets the phase 0.
        real, imag = value[n].real + 1e-100, value[n].imag
        length = np.sqrt(real**2 + imag**2)
        phasor[n], misses[n] = complex(real, imag) * (1 / length), (length - 1) ** 2
        if misses[n] > CONTRADICTION * variance[n]:
            contradiction += reduced[n] * min(1.0, abs(length - 1))
        is_weak = variance[n] > 0.5 / USABLE_INFORMATION
        forks[n] = is_weak & (information[n] > 16 * USABLE_INFORMATION)
        variance[n] = min(max(variance[n], misses[n]), UNKNOWN)
    return contradiction
