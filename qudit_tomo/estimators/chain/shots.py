"""`ChainShots`: the counts as digits, with the effect behind each outcome of each site."""

from collections import defaultdict

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.chain.transfer import coordinates
from qudit_tomo.measurements.readout import Confusion, distinct_readouts
from qudit_tomo.states.tensors import digits_of

# Exact probabilities are weighed as this many shots in all.
EXACT_SHOTS = 1e9


class ChainShots:
    """An entry is one distinct outcome of one setting. Site 0 is the most significant digit.

    Attributes:
        digits: What each entry read, shape (entries, sites).
        setting: The setting of each entry, and `shots` how often it came.
        letters: Shape (settings, sites). Reading the digit x there has `effects[letter + x]`.
        effects: Their coordinates, readout errors included, shape (letters, levels^2).
        readout_errors: For each site, the standard error that the calibration leaves in the odds
            of depolarising noise.
    """

    def __init__(self, counts: CountData, shape: tuple[int, ...]) -> None:
        self.levels, self.sites, tallies = shape[0], len(shape), counts.tallies
        self.setting = np.repeat(np.arange(len(tallies)), list(map(len, tallies)))
        self.shots = np.array([shots for tally in tallies for shots in tally.values()], float)
        if counts.exact:
            self.shots *= EXACT_SHOTS / len(tallies)
        self.total = float(self.shots.sum())
        levels = [level for tally in tallies for level in tally]
        self.digits = np.asfortranarray(digits_of(levels, shape))
        readouts, readout_of = distinct_readouts(counts.readout)
        shares = np.bincount(readout_of[self.setting], self.shots) / self.total
        self.letters = np.empty((len(tallies), self.sites), np.int32, "F")
        self.readout_errors, effects, count = np.zeros(self.sites), [], 0
        for site in range(self.sites):
            wires = [row[-1 - site] if row else None for row in readouts]
            matrices = np.array([wire.matrix if wire else np.eye(self.levels) for wire in wires])
            bras, choices = counts.plan.site_bases(site, self.levels)
            # Runs that were pooled repeat their bases.
            bras, same = np.unique(bras, axis=0, return_inverse=True)
            matrices, alike = np.unique(matrices, axis=0, return_inverse=True)
            keys = same.ravel()[choices] * len(matrices) + alike.ravel()[readout_of]
            keys, places = np.unique(keys, return_inverse=True)
            own = bras[keys // len(matrices)]
            ideal = coordinates(own[..., None].conj() * own[..., None, :])
            effects.append(np.concatenate(matrices[keys % len(matrices)] @ ideal))
            self.letters[:, site] = count + self.levels * places
            count += len(effects[-1])
            self.readout_errors[site] = _readout_error(wires, shares)
        self.effects = np.concatenate(effects)


def _readout_error(wires: list[Confusion | None], shares: Array) -> float:
    """Depolarising with the odds w lowers the trace of a confusion matrix by w (levels - 1)."""
    by_wire: dict[Confusion, float] = defaultdict(float)
    for wire, share in zip(wires, shares, strict=True):
        if wire is not None:
            by_wire[wire] += share / max(wire.matrix.trace() - 1, 0.1)
    errors = [
        share * size * change.trace()
        for wire, share in by_wire.items()
        for change, size in wire.error_directions(unseen=1)
    ]
    return float(np.linalg.norm(errors))
