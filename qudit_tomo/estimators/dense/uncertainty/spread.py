"""The quantities that hang on how many distinct errors share the noise.

A fit deals its jumps out over all sites and kinds. A real fault is a few operators, which later
gates have spread over more sites than any listed noise has. Linear quantities hardly tell the two
apart, but the fit then has too much entropy, and other weak eigenvectors than the true state.
"""

from dataclasses import replace

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimators.dense.uncertainty.neighbours import Neighbours
from qudit_tomo.estimators.dense.uncertainty.posterior import NoisePosterior
from qudit_tomo.inference import spectra
from qudit_tomo.inference.values import Estimate
from qudit_tomo.states.tensors import ROUNDING_WEIGHT

# The share of the fitted noise's effect that may be of another shape. Where the counts fix the
# sites well, that is at most this many times what the listed noises leave open. Both were chosen on
# the tuned grids of benchmarks/noisy_states.py.
MISSHAPEN, MOST_WIDENING = 0.3, 6.0
# The same for the whole register's entropy, which cannot be dealt noise of other sites.
FOR_THE_WHOLE = 0.25, 3.0


def _has_fitted_noise(near: Neighbours) -> bool:
    # Files of the first three formats have no posterior, and keep the figures that they had.
    return bool(near.state.noise) and isinstance(near.errors.value.noise.value, NoisePosterior)


def corrected_entropy(found: Estimate, near: Neighbours) -> Estimate:
    """Move an entropy to its mean over the draws of the noise, and allow for other shapes."""
    if not _has_fitted_noise(near):
        return found
    changes = near.noise_changes(spectra.entropy)
    without = replace(near.state, noise=()).ensemble.reduced(near.part)
    added = spectra.entropy(near.matrix) - spectra.entropy(without)
    is_whole = near.part.dimension >= near.state.levels
    share, widening = FOR_THE_WHOLE if is_whole else (MISSHAPEN, MOST_WIDENING)
    other = min(share * abs(added), widening * changes.std())
    model = max(0.0, found.model_stderr**2 - changes.mean() ** 2) + other**2
    return Estimate.of(found.value + changes.mean(), found.shot_stderr**2, model)


def fidelity_to_mixture(near: Neighbours, root: Array) -> Estimate:
    """Give the fidelity to the mixed state root root^dagger.

    A good model of the device is nearer to the true noise than a draw of it is. So the fidelity
    may be short by as much as the fit's own to those draws.
    """
    found = near.estimate(lambda rho: spectra.uhlmann_fidelity(rho, root))
    weights, vectors = np.linalg.eigh(near.matrix)
    own = (vectors * np.sqrt(weights.clip(0)))[:, weights > ROUNDING_WEIGHT]
    short = np.mean(near.noise_changes(lambda rho: spectra.uhlmann_fidelity(rho, own)) ** 2)
    if _has_fitted_noise(near):
        short += (MISSHAPEN * max(0.0, 1 - near.state.coherent_share - near.state.white)) ** 2
    model = max(found.model_stderr**2, found.value**2 * short)
    return Estimate.of(found.value, found.shot_stderr**2, model)
