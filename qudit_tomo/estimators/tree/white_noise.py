"""The paper's lambda, from the coherence that each pair of sibling leaves has lost.

Two levels with the populations a and b and the coherence c have the eigenvalues
(a + b +- sqrt((a - b)^2 + 4 |c|^2)) / 2. For a pure state under white noise, the smaller is
lambda / d. Arrays have the shape (equations, pairs).
"""

import numpy as np

from qudit_tomo.core.arrays import abs2
from qudit_tomo.estimators.tree.frequencies import Frequencies
from qudit_tomo.estimators.tree.node import Equations, solve_linear

# More pairs than this would cost time and add no useful precision.
MAX_PAIRS = 2**14


def estimate_white_noise(data: Frequencies) -> tuple[float, float]:
    """Estimate lambda and its error, as a weighted mean over pairs of the paper's formula."""
    whole = np.flatnonzero(data.filled[0::2] & data.filled[1::2])
    pairs = whole[:: -(-len(whole) // MAX_PAIRS)]
    left, right = data.populations[0::2][pairs], data.populations[1::2][pairs]
    bras = [
        (rotation if rotation.shape[-1] == 1 else rotation[:, pairs], row[0::2][pairs], shots)
        for tree, row, shots in data.trees
        for rotation in [tree.rotations[0][0]]
    ] + [
        (basis.top[0, outcome, :, None], rows[0, outcome::2][pairs], shots[0])
        for basis, rows, shots in data.separable
        for outcome in (0, 1)
    ]
    shape = (len(bras), len(left))
    equations = Equations(np.empty(shape, complex), np.empty(shape), np.empty(shape))
    total = left + right
    for index, (bra, seen, shots) in enumerate(bras):
        equations.gamma[index] = bra[0].conj() * bra[1]
        equations.target[index] = (seen - abs2(bra[0]) * left - abs2(bra[1]) * right) / 2
        equations.noise[index] = (total + 4 / shots) * (1 / shots + 0.5 / data.population_shots) / 6
    coherence, spread, _ = solve_linear(equations)
    values = total - np.sqrt((left - right) ** 2 + 4 * abs2(coherence))
    # The floor keeps a pair that is empty to the last digit from outweighing all the others.
    weights = 1 / (4 * spread + (total + 1e-6 / data.levels) / data.population_shots)
    scale = data.levels / 2
    return float(scale * (weights @ values) / weights.sum()), float(scale / np.sqrt(weights.sum()))
