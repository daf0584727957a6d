"""Tallies of registers of any width as arrays of bits, and parities corrected for readout."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import SIGNS, to_bits
from qudit_tomo.measurements.readout import Readout


class BitTally(NamedTuple):
    """The distinct outcomes of one circuit, shape (outcomes, qubits), and the shots of each."""

    bits: Array
    shots: Array

    @classmethod
    def of(cls, tally: Mapping[int, float], qubits: int) -> "BitTally":
        return cls(to_bits(list(tally), qubits), np.fromiter(tally.values(), float, len(tally)))

    def parities(self, masks: Array, readout: Readout) -> Array:
        """Give each outcome's parity on each row of `masks`, shape (outcomes, masks).

        With A_q the inverse of qubit q's confusion matrix, reading r counts as
        z_q(r) = A_q[0, r] - A_q[1, r], and a parity is the product of z_q over the mask. Its mean
        over the shots is then that of a perfect detector, however uneven the errors are.
        """
        qubits = self.bits.shape[1]
        signs = (SIGNS @ readout.inverses(qubits))[np.arange(qubits), self.bits]
        chosen = np.asarray(masks, float).T
        parities: Array = 1 - 2 * ((signs < 0) @ chosen % 2)
        if readout:
            parities *= np.exp(np.log(np.maximum(np.abs(signs), np.finfo(float).tiny)) @ chosen)
        return parities

    def mean(self, values: Array) -> Array:
        """Average over the shots some values whose first axis is the outcome."""
        return np.asarray(self.shots @ values / self.shots.sum())
