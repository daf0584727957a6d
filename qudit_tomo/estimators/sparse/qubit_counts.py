"""`QubitCounts`: the counts of a sparse plan, arranged qubit by qubit."""

from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.bit_tallies import BitTally
from qudit_tomo.data.count_data import CountData
from qudit_tomo.measurements.readout import LEAST_CONTRAST

# The entries of a confusion matrix in which a prepared 0, and a prepared 1, are misread.
MISREAD = ([1, 0], [0, 1])


class QubitCounts:
    """Setting 0 is the computational basis, and setting b + 1 has the angles `plan.angles[b]`.

    Attributes:
        bit_tallies: The outcomes of each setting, as rows of bits.
        flips: `flips[setting, qubit, bit]` is the calibrated probability that this bit is misread.
    """

    def __init__(self, counts: CountData) -> None:
        self.plan, self.tallies = counts.plan, counts.tallies
        self.shots, self.readout = counts.shots, counts.readout
        self.bit_tallies = [BitTally.of(tally, self.plan.qubits) for tally in self.tallies]
        self.flips = np.zeros((len(self.tallies), self.plan.qubits, 2))
        for row, wires in zip(self.flips, self.readout, strict=True):
            if wires:
                row[:] = [wire.matrix[MISREAD] for wire in wires]

    @cached_property
    def flip_errors(self) -> Array:
        """The standard error of each of `flips[0]`, relative to what its qubit still tells."""
        variances = np.zeros((self.plan.qubits, 2))
        for row, wire in zip(variances, self.readout[0], strict=False):
            # One more flip keeps a bit that was never misread from seeming exact.
            row += wire.column_shots**-2
            for direction, size in wire.error_directions():
                row += (direction[MISREAD] * size) ** 2
        contrasts = abs(1 - self.flips[0].sum(axis=1, keepdims=True)).clip(LEAST_CONTRAST)
        return np.asarray(np.sqrt(variances) / contrasts)
