"""On which sites the noise of a dense fit lies."""

import numpy as np

from qudit_tomo.core.arrays import Array, resized, squared_norm
from qudit_tomo.core.encoding import EncodedRegister, qubits_for
from qudit_tomo.core.register import Register
from qudit_tomo.estimators.dense.models.jumps import Site
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.posterior import NoisePosterior
from qudit_tomo.estimators.dense.uncertainty.uncertainty import Uncertainty
from qudit_tomo.inference.error_model import NOISE_DRAWS, spread_at_random

# A site with less weight in a Schmidt vector counts as unentangled in it.
LEAST_SCHMIDT_WEIGHT = 0.01
PROBES = 16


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
    placed, others = _further_components(uncertainty.state, register, len(losses))
    unplaced = losses @ (1 - shares.sum(axis=1)) + others
    return np.asarray(losses @ shares + placed + spread_at_random(unplaced, register.sites))


def _further_components(
    state: NoisyState, register: Register, draws: int
) -> tuple[Array, Array | float]:
    """Draw each site's part of the weaker components of a mixture, and what is left of them.

    An error on site s takes psi into the span of all O_s psi. Those spans overlap, so the parts c
    solve sum_t c_t (the share of span t that lies in span s) = the weight that lies in span s.
    """
    from scipy.optimize import nnls

    total = max(0.0, state.coherent_share - state.ensemble.dominant_weight)
    if state.rank == 1:
        return np.zeros(register.sites), total
    psi, factor = (resized(one, register.dimension) for one in (state.dominant, state.factor))
    rest = factor - np.outer(factor @ psi.conj(), psi)

    def in_span(site: int, vectors: Array) -> Array:
        _, sizes, right = np.linalg.svd(register.split(psi, [site]), full_matrices=False)
        right = right[sizes**2 > LEAST_SCHMIDT_WEIGHT]
        inside = register.join(register.split(vectors, [site]) @ right.conj().T @ right, [site])
        return np.asarray(inside - np.outer(inside @ psi.conj(), psi))

    def shares_in_spans(vectors: Array) -> Array:
        each = [squared_norm(in_span(site, vectors)) for site in range(register.sites)]
        return np.asarray(np.array(each) / max(squared_norm(vectors), 1e-300))

    probes = np.random.default_rng(0).normal(size=(PROBES, 2 * len(psi))).view(complex)
    overlaps = np.transpose([shares_in_spans(in_span(t, probes)) for t in range(register.sites)])
    parts = nnls(overlaps, shares_in_spans(rest))[0]
    # Spans that nearly coincide, as those of a pair do, tell little of the site.
    apart = np.linalg.svd(overlaps)[1][-1]
    trusted = np.linspace(apart, 3 * apart, draws).clip(0, 1)
    placed = np.outer(trusted, total * parts / max(1, parts.sum()))
    return placed, total - placed.sum(axis=1)


def _holder(site: Site, register: Register) -> int:
    """Find the site of the register that has this digit."""
    if not isinstance(register, EncodedRegister):
        return register.strides.index(site.stride)
    ends = np.cumsum(qubits_for(register.wires))
    return register.axis(register.sites - 1 - int(np.searchsorted(2**ends, site.stride, "right")))
