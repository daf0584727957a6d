"""The number that each outcome of a setting counts for, and its correction for readout errors.

With M_w the confusion matrix of wire w and A_w its inverse, the corrected score of reading r is
sum_p score(p) prod_w A_w[p_w, r_w]. Its mean is the one that a perfect detector would give.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.bit_tallies import BitTally
from qudit_tomo.measurements.readout import Readout


class Scored(NamedTuple):
    """One setting's tally, scored.

    Attributes:
        values: The corrected score of each distinct outcome.
        shots: The shots of each.
        slopes: For each wire, d(mean score) / d M[read, prepared]. Empty with no correction.
    """

    values: Array
    shots: Array
    slopes: list[Array]

    @property
    def mean(self) -> float:
        return float(self.shots @ self.values / self.shots.sum())

    @property
    def variance(self) -> float:
        """The variance of `mean`. A lone shot gives its square, which is no less on average."""
        total = float(self.shots.sum())
        if total <= 1:
            return self.mean**2
        return float(self.shots @ (self.values - self.mean) ** 2) / total / (total - 1)


@dataclass(frozen=True, eq=False)
class TableScore:
    """A score for every level of a small register. A shot beyond those levels scores 0."""

    array: Array

    def of(self, tally: Mapping[int, float], readout: Readout) -> Scored:
        levels = np.fromiter(tally, np.int64, len(tally))
        shots = np.fromiter(tally.values(), float, len(tally))
        inside = (levels >= 0) & (levels < len(self.array))
        table = readout.invert(self.array, adjoint=True)
        seen = readout.invert(np.bincount(levels[inside], shots[inside], len(table)) / shots.sum())
        slopes, stride = [], 1
        for inverse in (wire.inverse for wire in readout):
            # dA = -A dM A, and `seen` holds the corrected frequencies.
            split, stride = (-1, len(inverse), stride), stride * len(inverse)
            joint = np.einsum("asb,apb->sp", self.array.reshape(split), seen.reshape(split))
            slopes.append(-inverse.T @ joint)
        return Scored(np.where(inside, table[levels * inside], 0), shots, slopes)


@dataclass(frozen=True, eq=False)
class ChainScore:
    """A score on any number of qubits: the top right entry of prod_q array[q, bit q].

    `array` has shape (qubits, 2, width, width). A parity has width 1, a sum of two products
    width 2, and a sum over all pairs of qubits width 3.
    """

    array: Array

    @classmethod
    def product(cls, factors: Array, scale: float) -> "ChainScore":
        """Make the score scale * prod_q factors[q, bit q]."""
        array = np.array(factors, float)[:, :, None, None]
        array[0] *= scale
        return cls(array)

    @classmethod
    def subset_sum(cls, others: Array, chosen: Array, size: int) -> "ChainScore":
        """Make the sum, over subsets of `size` qubits, of `chosen` on it times `others` off it."""
        return cls(
            np.multiply.outer(others, np.eye(size + 1))
            + np.multiply.outer(chosen, np.eye(size + 1, k=1))
        )

    def of(self, tally: Mapping[int, float], readout: Readout) -> Scored:
        qubits = len(self.array)
        bits, shots = BitTally.of(tally, qubits)
        inverse = readout.inverses(qubits)
        corrected = np.einsum("qpr,qpab->qrab", inverse, self.array)
        links = corrected[np.arange(qubits)[:, None], bits.T]
        before = _running_products(links)
        if not readout:
            return Scored(before[-1, :, -1], shots, [])
        # Reversing both axes of the transposes turns the last column into the first row.
        after = _running_products(links[::-1, :, ::-1, ::-1].swapaxes(2, 3))[-2::-1, :, ::-1]
        weights = (bits.T[:, None] == np.arange(2)[:, None]) * (shots / shots.sum())
        around = (weights[:, :, None] * before[:-1, None].swapaxes(2, 3)) @ after[:, None]
        slopes = -np.einsum("qsab,qrab,qps->qrp", around, corrected, inverse)
        return Scored(before[-1, :, -1], shots, list(slopes))


Score: TypeAlias = TableScore | ChainScore


def _running_products(links: Array) -> Array:
    """Give row 0 of the product of the first k matrices, shape (qubits + 1, outcomes, width)."""
    qubits, outcomes, width, _ = links.shape
    rows = np.zeros((qubits + 1, outcomes, width))
    rows[0, :, 0] = 1
    if width == 1:
        np.cumprod(links[..., 0], axis=0, out=rows[1:])
        return rows
    for qubit, link in enumerate(links):
        np.einsum("ka,kab->kb", rows[qubit], link, out=rows[qubit + 1])
    return rows
