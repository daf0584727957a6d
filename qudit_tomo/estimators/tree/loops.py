"""The passes over the nodes of one height, compiled. `phases` has their mathematics.

The callers make the arrays, since that takes longer to compile than the loops do.
"""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.compiled import compiled
from qudit_tomo.estimators.tree.node import TINY, UNKNOWN

# A node contradicts a pure state when |e^(i phase)| misses 1 by this many squared deviations.
# Six sigma leaves no false alarm among 2^24 nodes.
CONTRADICTION = 36.0


@compiled
def tree_equations(
    bras: Array,
    children: Array,
    seen: Array,
    places: tuple[int, int],
    inherited: Array,
    constants: tuple[float, float],
    written: tuple[Array, Array, Array, Array],
) -> None:
    """Write one basis's gamma, target and noise, and add up the incoherent part, in that order.

    Args:
        bras: Shape (nodes or 1, 2, 2).
        children: Their overlaps, shape (2 nodes,).
        seen: The frequencies of all slots. `places` has the first node's, and the step to the next.
        inherited: The error of each node's children.
        constants: 1 / shots, and the white noise of a level.
    """
    (first, step), (inverse_shots, floor) = places, constants
    gamma, target, noise, incoherent = written
    for n in range(len(gamma)):
        k, frequency = n if len(bras) > 1 else 0, seen[first + n * step]
        left, right = bras[k, 0, 0] * children[2 * n], bras[k, 0, 1] * children[2 * n + 1]
        both = left.real**2 + left.imag**2 + right.real**2 + right.imag**2
        gamma[n], target[n] = left.conjugate() * right, 0.5 * (frequency - both)
        own = inverse_shots + inherited[n]
        noise[n] = 0.25 * own * (own + abs(frequency) + 0.25 * both + floor)
        incoherent[n] += both


@compiled
def join(bras: Array, children: Array, phasor: Array, parents: Array) -> None:
    """Write the overlap of each joined node with its s vector, in one basis."""
    for n in range(len(phasor)):
        k = n if len(bras) > 1 else 0
        parents[n] = (
            bras[k, 1, 0] * children[2 * n] + bras[k, 1, 1] * children[2 * n + 1] * phasor[n]
        )


@compiled
def settle(
    value: Array,
    variance: Array,
    masses: Array,
    inherited: Array,
    incoherent: Array,
    constants: tuple[int, bool],
    written: tuple[Array, Array, Array, Array],
) -> float:
    """Scale each solution to a unit phasor, and widen its `variance` by what that took.

    `written` gets the phasors, the infidelity that each adds, and the joined nodes' masses and
    errors. `constants` are the number of equations, and whether they are exact. It returns the
    coherence that contradicts a pure state.
    """
    (equations, exact), (phasor, risk, joined, grown), contradiction = constants, written, 0.0
    leeway = 0.0 if exact else UNKNOWN
    for n in range(len(value)):
        left, right = masses[2 * n], masses[2 * n + 1]
        reduced, joined[n] = left * right / (left + right + TINY), left + right
        # A node with no equation at all gets the phase 0.
        real, imag = value[n].real + 1e-100, value[n].imag
        length = np.sqrt(real**2 + imag**2)
        phasor[n], miss = complex(real, imag) * (1 / length), (length - 1) ** 2
        if miss > CONTRADICTION * variance[n]:
            contradiction += reduced * min(1.0, abs(length - 1))
        spread = min(max(variance[n], miss), UNKNOWN)
        risk[n] = reduced * spread
        # Rounding errors show in |e^(i phase)|, which keeps the estimate from compounding.
        spread = min(spread, 10 * miss + leeway)
        grown[n] = inherited[n] + spread * min(incoherent[n] * (0.4 / equations), reduced)
    return contradiction
