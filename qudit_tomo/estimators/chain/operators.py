"""`ChainOperator`: traces of a noisy chain, or of a batch of them, in time linear in its length."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.paulis import PAULIS, PauliSum
from qudit_tomo.estimators.chain.model import NoisyChain
from qudit_tomo.estimators.chain.transfer import coordinates, hermitian


@dataclass(frozen=True, eq=False)
class ChainOperator:
    """Density matrices, as the `NoisyChain.arrays` of each. Every method gives a row for each.

    Attributes:
        arrays: Shape (sites, batch, levels^2, bond, bond).
        start: Shape (batch, bond).
        end: What traces out the sites beyond any bond.
    """

    arrays: Array
    start: Array
    end: Array

    @classmethod
    def of(cls, chains: Iterable[NoisyChain]) -> Self:
        each = [(one.arrays, one.start, one.end) for one in chains]
        arrays, starts, ends = zip(*each, strict=True)
        return cls(np.stack(arrays, axis=1), np.array(starts), ends[0])

    @cached_property
    def _basis(self) -> Array:
        """The matrix of each coordinate of a site, shape (levels^2, levels, levels)."""
        return hermitian(np.eye(self.arrays.shape[2]))

    @cached_property
    def _identity(self) -> Array:
        return np.eye(self._basis.shape[1]).ravel()

    def _read(self, bonds: Array, site: int, effect: Array) -> Array:
        """Carry states of the bond, shape (batch, bond), over a site with this effect."""
        return np.asarray(effect @ (bonds[:, None, None] @ self.arrays[site])[:, :, 0])

    @cached_property
    def _bonds(self) -> list[Array]:
        """The state of the bond before each site, when those before it are traced out."""
        bonds = [self.start]
        for site in range(len(self.arrays)):
            bonds.append(self._read(bonds[-1], site, self._identity))
        return bonds

    def expectation(self, operator: PauliSum) -> Array:
        total, effects = (
            np.zeros(len(self.start)),
            dict(zip("IXYZ", coordinates(PAULIS), strict=True)),
        )
        for string, size in operator.terms.items():
            letters = {operator.register.axis(site): letter for site, letter in string} or {0: "I"}
            bonds = self._bonds[min(letters)]
            for site in range(min(letters), max(letters) + 1):
                bonds = self._read(bonds, site, effects[letters.get(site, "I")])
            total += size * (bonds @ self.end)
        return total

    def trace_with(self, matrix: Array) -> Array:
        """Give tr(matrix rho), for a Hermitian matrix on all the sites."""
        sites, (count, levels, _) = len(self.arrays), self._basis.shape
        pairs = np.arange(2 * sites).reshape(2, -1).T.ravel()
        table = matrix.reshape((levels,) * 2 * sites).transpose(pairs).reshape(count, -1)
        for _ in range(sites):
            table = table.reshape(count, -1).T @ self._basis.reshape(count, -1).conj().T
        table = np.ascontiguousarray(table.real).reshape(count ** (sites // 2), -1)
        left, right = self.start[:, None], np.tile(self.end, (len(self.start), 1, 1))
        for array in self.arrays[: sites // 2]:
            left = np.einsum("nia,nkab->nikb", left, array).reshape(len(left), -1, len(self.end))
        for array in self.arrays[sites // 2 :][::-1]:
            right = (right[:, None] @ array.swapaxes(2, 3)).reshape(len(left), -1, len(self.end))
        return np.array(
            [np.vdot(one, table @ other) for one, other in zip(left, right, strict=True)]
        )

    def overlap(self, target: Sequence[Array]) -> Array:
        """Give <target|rho|target> for the tensors of a unit state."""
        # carried[batch, bond of rho, bond of the bra, bond of the ket]
        carried = self.start[..., None, None].astype(complex)
        for array, tensor in zip(self.arrays, target, strict=True):
            left, levels, right = tensor.shape
            kets, batch = tensor.reshape(left, -1), len(carried)
            wide = (kets.conj().T @ carried @ kets).reshape(batch, -1, levels, right, levels, right)
            read = np.tensordot(wide, self._basis, ([2, 4], [1, 2])).transpose(0, 4, 1, 2, 3)
            rows = np.ascontiguousarray(read).reshape(batch, -1, right**2).view(float)
            moved = array.reshape(batch, -1, len(self.end)).swapaxes(1, 2) @ rows
            carried = moved.view(complex).reshape(batch, -1, right, right)
        return np.asarray(carried[..., 0, 0].real @ self.end)

    def purity(self, sites: Collection[int]) -> Array:
        """Give tr(rho^2) of some sites."""
        first = self._bonds[min(sites)]
        carried = first[:, :, None] * first[:, None]
        for site in range(min(sites), max(sites) + 1):
            array = self.arrays[site]
            if site not in sites:
                array = np.tensordot(self._identity, array, (0, 1))[:, None]
            carried = (array.swapaxes(2, 3) @ carried[:, None] @ array).sum(axis=1)
        return np.asarray(carried @ self.end @ self.end)

    def reduced(self, sites: Sequence[int], member: int = 0) -> Array:
        """Give one member's density matrix of some sites, the first being the highest digit."""
        rising, arrays = sorted(sites), self.arrays[:, member]
        middle = rising[len(rising) // 2]
        halves = []
        for rows, stretch, axes in (
            (self._bonds[rising[0]][member], range(rising[0], middle), (0, 1, 2)),
            (self.end, range(rising[-1], middle - 1, -1), (0, 2, 1)),
        ):
            for site in stretch:
                effects = self._basis.reshape(-1, len(self._identity)).T
                step = np.tensordot(
                    effects if site in sites else self._identity[None], arrays[site], 1
                )
                rows = np.tensordot(rows.reshape(-1, len(self.end)), step.transpose(axes), (1, 1))
            halves.append(rows.reshape(-1, len(self.end)))
        levels, order = self._basis.shape[1], rising[: len(sites) // 2] + rising[::-1]
        tensor = (halves[0] @ halves[1].T).reshape((levels,) * 2 * len(sites))
        rows = [2 * order.index(site) for site in sites]
        return np.asarray(tensor.transpose(*rows, *np.add(rows, 1))).reshape(
            levels ** len(sites), -1
        )
