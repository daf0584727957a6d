"""On which qubits the noise of a sparse fit lies.

A stray bit string shows which qubits flipped. A lost phase shows on none.
"""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import distances, to_bits
from qudit_tomo.data.bit_tallies import BitTally
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.sparse.findings import Findings
from qudit_tomo.inference.error_model import spread_at_random
from qudit_tomo.inference.noise_weights import DRAWS
from qudit_tomo.inference.values import Estimate


def site_losses(counts: CountData, found: Findings, kept: Estimate) -> Array:
    """Draw each site's loss, given the weight `kept` of the dominant vector."""
    qubits, readout, rng = counts.plan.qubits, counts.readout[0], np.random.default_rng(0)
    seen, levels = BitTally.of(counts.tallies[0], qubits), to_bits(found.levels, qubits)
    meant = levels[distances(seen.bits, levels).argmin(axis=1)]
    scores = readout.inverses(qubits)[np.arange(qubits), 1 - meant, seen.bits]
    flips = seen.mean(scores)
    variances = (seen.mean(scores**2) - flips**2 + 1 / seen.shots.sum()) / seen.shots.sum()
    for qubit, wire in enumerate(readout):
        variances[qubit] += sum((size * d.trace() / 2) ** 2 for d, size in wire.error_directions(1))
    # One error may flip many qubits, and so all of them share the weight of the strays.
    scale = min(1.0, found.leakage / max(flips.sum(), 1e-12))
    placed = scale * rng.normal(flips, np.sqrt(variances), (DRAWS, qubits))
    unplaced = rng.normal(max(0.0, 1 - kept.value - found.leakage), kept.stderr, DRAWS)
    losses = placed + spread_at_random(unplaced, qubits)
    return np.asarray(losses[:, [counts.register.wire(site) for site in range(qubits)]])
