"""`QubitShots`: the shots of settings that read qubits one by one, as flat arrays.

An entry is one distinct outcome of one setting. Qubit q is bit q of a level.
"""

from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import SIGNS, to_bits
from qudit_tomo.core.paulis import PAULIS
from qudit_tomo.data.count_data import CountData
from qudit_tomo.inference.direct.weights import TOLERANCE
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.readout import distinct_readouts


def reads_qubits(counts: CountData) -> bool:
    """Tell whether every setting turns each qubit by itself, and counts every shot once."""
    plan, dims = counts.plan, (2,) * counts.plan.qubits
    if counts.response or counts.leaked.any() or plan.dimension != 2**plan.qubits:
        return False
    if plan.coupling is not None:
        # Only `Frequencies` allows for the errors of pulses.
        return False
    readouts, _ = distinct_readouts(counts.readout)
    return all(
        not row or row.levels == 2 ** len(row) == plan.dimension for row in readouts
    ) and all(
        part.kind == Kind.COMPUTATIONAL or (part.is_product and part.dims == dims)
        for part in plan.parts
    )


class QubitShots:
    """The entries of some counts, and how each qubit was read in each setting.

    Attributes:
        setting: The setting of each entry.
        shots: Those of each entry.
        totals: Those of each setting.
        readouts: The distinct ones. `readout_of` has each entry's place among them.
        inverses: Their inverse matrices, shape (readouts, qubits, prepared, read).
    """

    def __init__(self, counts: CountData) -> None:
        self.counts, self.qubits = counts, counts.plan.qubits
        tallies = counts.tallies
        self.setting = np.repeat(np.arange(len(tallies)), list(map(len, tallies)))
        self.shots = np.array([shots for tally in tallies for shots in tally.values()], float)
        self.totals = np.bincount(self.setting, self.shots)
        self.readouts, places = distinct_readouts(counts.readout)
        self.readout_of = places[self.setting]
        self.inverses = np.array([row.inverses(self.qubits) for row in self.readouts])
        self._axes: dict[int, tuple[Array, Array]] = {}

    @cached_property
    def bits(self) -> Array:
        """What each entry read, shape (entries, qubits)."""
        return to_bits([level for tally in self.counts.tallies for level in tally], self.qubits)

    def axes(self, qubit: int) -> tuple[Array, Array]:
        """Give the Bloch vectors of outcome 0, shape (bases, 3), and the one of each setting."""
        if qubit not in self._axes:
            bases, places = self.counts.plan.site_bases(self.qubits - 1 - qubit, 2)
            bras = bases[:, 0]
            vectors = np.einsum("bi,aij,bj->ba", bras, PAULIS[1:], bras.conj()).real
            self._axes[qubit] = vectors, places.astype(np.min_scalar_type(len(bras)))
        return self._axes[qubit]

    def along(self, qubit: int, axis: int, settings: Array) -> Array:
        """Give +1 or -1 for those of `settings` that read a qubit along this axis, or else 0."""
        vectors, places = self.axes(qubit)
        others = np.abs(np.delete(vectors, axis, axis=1)).max(axis=1)
        return np.where(others < TOLERANCE, SIGNS[(vectors[:, axis] < 0) + 0], 0)[places[settings]]
