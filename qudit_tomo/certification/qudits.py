"""What a design adds for qudits: their leakage, and the entanglement between them.

Qudits that qubits hold are still measured with one-qubit gates, as a state of those qubits.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from qudit_tomo.certification import frames
from qudit_tomo.certification.design import Design
from qudit_tomo.certification.scores import TableScore
from qudit_tomo.certification.targets import MAX_ANY_QUBITS, designer_for
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.encoding import EncodedRegister, levels_in, sites_in
from qudit_tomo.core.register import Register
from qudit_tomo.data.tallies import Tally, as_arrays
from qudit_tomo.measurements.readout import Readout
from qudit_tomo.states.known import DenseState, KnownState

# The shots that measure the leakage, beside the fidelity's. Its error then grows by about 3 %.
LEAKAGE_SHARE = 1 / 16


def certified_sites(measured: Register, dimension: Any) -> Register:
    """Give the sites that `dimension` means. A number is one qudit, in all the measured qubits."""
    sites, levels = sites_in(measured, dimension), levels_in(measured, dimension)
    if sites.dimension != levels:
        sites = EncodedRegister.on(measured, [levels])
    if sites is not measured and measured.sites > MAX_ANY_QUBITS:
        raise refusal(
            f"certify takes qudits in up to {MAX_ANY_QUBITS} qubits, got {measured.sites}; leave "
            f"{option('dimension')} out, and give the target as a state of the qubits."
        )
    return sites


def design_on(
    sites: Register, target: KnownState, settings: int, shots: int, rng: np.random.Generator
) -> Design:
    """Draw at most `settings` settings for a target on these sites."""
    if isinstance(sites, EncodedRegister):
        design = _encoded_design(sites, target, settings, rng)
    else:
        design = designer_for(target, sites, settings, shots).design(rng)
    if sites.sites != 2 or sites.is_qubits:
        return design
    return replace(design, schmidt_weights=tuple(target.schmidt_weights(sites, [0]).tolist()))


def _encoded_design(
    sites: EncodedRegister, target: KnownState, settings: int, rng: np.random.Generator
) -> Design:
    leaks, qubits = sites.dimension < sites.qubits.dimension, sites.qubits
    if leaks and settings < 2:
        raise refusal(
            f"Measuring the leakage takes a circuit beside those of the fidelity; raise "
            f"{option('settings')}. The default, 100, suits every target."
        )
    root = sites.place(target.root().T, qubits.dimension).T
    placed = DenseState(root[:, 0] if target.is_pure else root)
    design = replace(
        designer_for(placed, qubits, settings - leaks).design(rng),
        # A cut through the qubits of one qudit would show no entanglement between qudits.
        separable_limit=frames.separable_limit(target.vector().reshape(sites.shape)),
        qudits=sites.dims,
        little_endian=sites.little_endian,
    )
    if not leaks:
        return design
    return replace(
        design,
        bases=tuple(np.vstack([np.eye(2)[None, : wire.shape[1]], wire]) for wire in design.bases),
        scores=(TableScore(np.zeros(qubits.dimension)), *design.scores),
        spreads=np.append(LEAKAGE_SHARE * design.spreads.sum(), design.spreads),
    )


def leakage_by_site(design: Design, tally: Tally, readout: Readout) -> tuple[float, ...]:
    """Give each site's leakage, from the tally and the readout of a design's first setting."""
    sites = design.sites
    if not (isinstance(sites, EncodedRegister) and design.measures_leakage):
        return (0.0,) * sites.sites
    outcomes, shots = as_arrays(tally)
    seen = np.bincount(outcomes.astype(np.int64), shots / shots.sum(), sites.qubits.dimension)
    return tuple(min(max(0.0, share), 1.0) for share in sites.leaked_shares(readout.invert(seen)))


def sites_name(design: Design) -> str:
    """Name the sites of a design in words, such as "3 x 3 levels in 4 qubits"."""
    if not design.qudits:
        return design.sites.name
    return f"{' x '.join(map(str, design.qudits))} levels in {design.sites.carrier.name}"
