"""The pairs of a set of levels, and what they give to the parities.

The mask of levels x and y is the set of qubits in which they differ. In basis b the mean parity of
mask m is the sum, over the pairs with that mask, of 2 Re(rho_xy exp(-i t_b . (x - y))).

A basis with unturned qubits sees only the masks that avoid them. One of those qubits, its pivot,
joins every parity, which gives each pair the sign of its bit there.
"""

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements.equator_angles import UNTURNED

# Masks are compared by a linear hash, so the key of x XOR y is the XOR of their keys.
_QUBIT_KEYS = np.random.default_rng(0).integers(2**64, size=256, dtype=np.uint64)


def keys_of(bits: Array) -> Array:
    """Give a 64-bit key for each row. Two of a million rows share one with a chance under 1e-7."""
    return np.asarray(np.bitwise_xor.reduce(bits * _QUBIT_KEYS[: bits.shape[1]], axis=1))


class Pairs:
    """All pairs j < k of the rows of `bits`, sorted by mask.

    Attributes:
        first, second: j and k of each pair.
        mask: The number of each pair's mask.
        leaders: The first pair of each mask.
        keys: The key of each mask, in rising order.
        phasors: exp(-i t_b . (x_j - x_k)), shape (bases, pairs), with the pivot's sign; or 0.
        seen: Whether each basis sees each mask.
        pivots: For each basis, the unturned qubit that varies most among the levels, or None.
    """

    def __init__(self, bits: Array, angles: Array) -> None:
        self.bits, self.size = bits, len(bits)
        keys = keys_of(bits)
        first, second = np.triu_indices(self.size, 1)
        order = np.argsort(keys[first] ^ keys[second], kind="stable")
        self.first, self.second = first[order], second[order]
        self.keys, self.leaders, self.mask = np.unique(
            keys[self.first] ^ keys[self.second], return_index=True, return_inverse=True
        )
        unturned = angles == UNTURNED
        self.seen = unturned.astype(np.float32) @ self.masks().T == 0
        self.phasors = self.products(np.exp(-1j * angles @ bits.T)) * self.seen[:, self.mask]
        spreads = unturned * bits.var(axis=0)
        self.pivots = [int(row.argmax()) if row.any() else None for row in spreads]
        for phasors, pivot in zip(self.phasors, self.pivots, strict=True):
            if pivot is not None:
                phasors *= 1 - 2.0 * bits[self.first, pivot]

    def __len__(self) -> int:
        return len(self.mask)

    @property
    def share_masks(self) -> bool:
        return len(self.keys) < len(self)

    def masks(self) -> Array:
        """Give the masks as bits, shape (masks, qubits)."""
        first, second = self.first[self.leaders], self.second[self.leaders]
        return np.asarray(self.bits[first] ^ self.bits[second])

    def find(self, keys: Array) -> Array:
        """Find the number of the mask with each key, or -1."""
        if not len(self):
            return np.full(keys.shape, -1)
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[places] == keys, places, -1)

    def products(self, values: Array) -> Array:
        """Compute a_j conj(a_k): (..., levels) to (..., pairs)."""
        return np.asarray(values[..., self.first] * values[..., self.second].conj())

    def sums(self, values: Array, sign: int = 1) -> Array:
        """Compute a_j + sign a_k: (..., levels) to (..., pairs)."""
        return np.asarray(values[..., self.first] + sign * values[..., self.second])

    def by_mask(self, values: Array) -> Array:
        """Sum the pairs of each mask: (..., pairs) to (..., masks)."""
        return np.add.reduceat(values, self.leaders, axis=-1) if self.share_masks else values

    def parities(self, coherences: Array) -> Array:
        """Turn rho_jk of shape (..., pairs) into parities of shape (..., bases, masks)."""
        return 2 * self.by_mask((coherences[..., None, :] * self.phasors).real)

    def adjoint(self, parities: Array) -> Array:
        """Apply half the adjoint of `parities`: (..., bases, masks) to (..., pairs)."""
        return np.asarray((parities[..., self.mask] * self.phasors.conj()).sum(axis=-2))

    def matrix(self, coherences: Array, diagonal: Array | float = 0.0) -> Array:
        """Give the Hermitian matrices with these entries above the diagonal."""
        matrix = np.zeros((*coherences.shape[:-1], self.size, self.size), coherences.dtype)
        matrix[..., self.first, self.second] = coherences
        matrix[..., self.second, self.first] = coherences.conj()
        matrix[..., range(self.size), range(self.size)] = diagonal
        return matrix
