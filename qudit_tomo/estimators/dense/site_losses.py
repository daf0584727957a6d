"""On which sites the noise of a dense fit lies."""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.encoding import EncodedRegister, qubits_for
from qudit_tomo.core.register import Register
from qudit_tomo.estimators.dense.models.jumps import Site
from qudit_tomo.estimators.dense.uncertainty.posterior import NoisePosterior
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.inference.error_model import NOISE_DRAWS, spread_at_random


def site_losses(uncertainty: Uncertainty, register: Register) -> Array:
    """Draw each site's loss. Neighbours share an error on both; all others cannot be placed."""
    whole, posterior = 1 - uncertainty.state.ensemble.dominant_weight, uncertainty.noise.value
    if not isinstance(posterior, NoisePosterior):
        return spread_at_random(np.full(NOISE_DRAWS, whole), register.sites)
    shares = np.zeros((len(posterior.members), register.sites))
    for row, member in zip(shares, posterior.members, strict=True):
        if 0 < len(member.sites) <= 2:
            np.add.at(
                row, [_holder(site, register) for site in member.sites], 1 / len(member.sites)
            )
    losses = posterior.losses()
    # The further components of a mixture are no member.
    others = max(0.0, uncertainty.state.coherent_share - uncertainty.state.ensemble.dominant_weight)
    unplaced = losses @ (1 - shares.sum(axis=1)) + others
    return np.asarray(losses @ shares + spread_at_random(unplaced, register.sites))


def _holder(site: Site, register: Register) -> int:
    """Find the site of the register that has this digit."""
    if not isinstance(register, EncodedRegister):
        return register.strides.index(site.stride)
    ends = np.cumsum(qubits_for(register.wires))
    return register.axis(register.sites - 1 - int(np.searchsorted(2**ends, site.stride, "right")))
