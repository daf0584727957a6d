"""`KnownState`: a state that is given, in whichever form it came.

A vector serves a few qubits, a list of terms serves GHZ or W at any width, and a circuit may be
followed as either, as a stabiliser state or as a matrix product state. Whoever uses a state asks
for the form that it needs.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.core.register import Register
from qudit_tomo.states import tensors
from qudit_tomo.states.gates import IdealCircuit
from qudit_tomo.states.matrix_product import MatrixProductState
from qudit_tomo.states.partial_trace import reduced_matrix
from qudit_tomo.states.stabilisers import StabiliserState, stabiliser_state
from qudit_tomo.states.terms import MAX_PASSING_TERMS, MAX_TERMS, Terms, terms_of

# Smaller amplitudes are rounding errors, as of a circuit's angles or of single precision.
NEGLIGIBLE_AMPLITUDE = 1e-7
# A circuit that has many terms is simulated whole, to list them, up to this many levels.
MAX_LISTED_LEVELS = 2**20
# Amplitudes times gates: about a second of either SDK's state vector.
QUICK_WORK = 2**27
# A circuit is followed as a matrix product state up to this bond, less the weights under this.
MAX_CIRCUIT_BOND, NEGLIGIBLE_SCHMIDT_WEIGHT = 128, 1e-10


class KnownState(ABC):
    """A state on `dimension` levels. Each `find_` method gives None if it has no such form."""

    dimension: int
    # A smaller amplitude is no term.
    negligible = NEGLIGIBLE_AMPLITUDE

    @property
    def is_pure(self) -> bool:
        return True

    @property
    def is_fixed(self) -> bool:
        """Whether the state is the same in every shot, which that of a circuit need not be."""
        return True

    @abstractmethod
    def find_vector(self, work: float = math.inf) -> Array | None:
        """Give the unit vector, unless that takes more `work`, in amplitudes times gates."""

    def find_terms(self, most: float = MAX_TERMS) -> Terms | None:
        """Give {level: amplitude} by rising level, unless there are more than `most` terms."""
        if (vector := self.find_vector()) is None:
            return None
        levels = np.flatnonzero(np.abs(vector) > self.negligible)
        if len(levels) > most:
            return None
        return dict(zip(levels.tolist(), vector[levels].tolist(), strict=True))

    def find_stabilisers(self) -> StabiliserState | None:
        """Give the stabilisers of a state that a Clifford circuit makes."""
        return None

    def find_chain(self, shape: Sequence[int]) -> tensors.Canonical | None:
        """Give the matrix product state on sites of this `shape`, unless it is too entangled."""
        if self.dimension != math.prod(shape):
            return None
        if (terms := self.find_terms()) is not None:
            return tensors.canonical(tensors.from_terms(terms, shape))
        if (vector := self.find_vector(QUICK_WORK)) is None:
            return None
        try:
            return tensors.canonical(tensors.split(vector, shape))
        except tensors.TooEntangled:
            return None

    @property
    def obstacle(self) -> str:
        """The sentence that says why the state has no vector."""
        return (
            f"A vector of all {self.dimension:.3g} amplitudes would not fit in memory (the limit "
            f"is {checks.MAX_QUBITS} qubits); use the terms of the state."
        )

    def vector(self) -> Array:
        """Give the unit vector, or raise ValueError with the reason why there is none."""
        if (vector := self.find_vector()) is None:
            raise refusal(self.obstacle)
        return vector

    def terms(self) -> Terms:
        """Give all the terms, or raise ValueError with the reason why they cannot be listed."""
        if (terms := self.find_terms(math.inf)) is None:
            raise refusal(self.obstacle)
        return terms

    def root(self) -> Array:
        """Give R of shape (dimension, rank), for which the density matrix is R R^dagger."""
        return self.vector()[:, None]

    def schmidt_weights(self, register: Register, sites: Sequence[int]) -> Array:
        """Give the squared Schmidt coefficients between `sites` and the others, largest first."""
        matrix = register.split(resized(self.vector(), register.dimension), sites)
        return np.asarray(np.linalg.svd(matrix, compute_uv=False) ** 2)


class DenseState(KnownState):
    """A unit vector, or the root of a density matrix with its largest column last."""

    def __init__(self, array: Array, negligible: float = NEGLIGIBLE_AMPLITUDE) -> None:
        self._array, self.dimension, self.negligible = array, len(array), negligible

    @property
    def is_pure(self) -> bool:
        return self._array.ndim == 1

    @property
    def obstacle(self) -> str:
        return "This is a mixed state, where a pure one is needed; give a state vector."

    def find_vector(self, work: float = math.inf) -> Array | None:
        return self._array if self.is_pure else None

    def root(self) -> Array:
        return self._array.reshape(self.dimension, -1)


@dataclass(frozen=True, eq=False)
class TermState(KnownState):
    """A state by its amplitudes that are not zero. They have unit norm, and rise by level."""

    amplitudes: Terms
    dimension: int

    def find_vector(self, work: float = math.inf) -> Array | None:
        if self.dimension > checks.MAX_DIMENSION:
            return None
        vector = np.zeros(self.dimension, complex)
        vector[list(self.amplitudes)] = list(self.amplitudes.values())
        return vector

    def find_terms(self, most: float = MAX_TERMS) -> Terms | None:
        return self.amplitudes if len(self.amplitudes) <= most else None

    def schmidt_weights(self, register: Register, sites: Sequence[int]) -> Array:
        """Use only the digits that occur."""
        rows: dict[int, int] = {}
        columns: dict[int, int] = {}
        places = []
        for level in self.amplitudes:
            digits = [level // register.strides[site] % register.dims[site] for site in sites]
            own = sum(digit * register.strides[s] for digit, s in zip(digits, sites, strict=True))
            places.append(
                (rows.setdefault(own, len(rows)), columns.setdefault(level - own, len(columns)))
            )
        matrix = np.zeros((len(rows), len(columns)), complex)
        matrix[tuple(zip(*places, strict=True))] = list(self.amplitudes.values())
        return _with_zeros(np.linalg.svd(matrix, compute_uv=False) ** 2, register, sites)


class ChainState(KnownState):
    """A matrix product state."""

    def __init__(self, chain: tensors.Canonical) -> None:
        self.chain, self.shape = chain, tuple(tensor.shape[1] for tensor in chain.tensors)
        self.dimension = math.prod(self.shape)

    @property
    def obstacle(self) -> str:
        return (
            f"A vector of all {self.dimension:.3g} amplitudes would not fit in memory (the limit "
            f"is {checks.MAX_QUBITS} qubits); keep the state as the tensors of to_mps(), which "
            f"suit {option('scheme', 'chain')}."
        )

    def find_vector(self, work: float = math.inf) -> Array | None:
        return tensors.joined(self.chain.tensors) if self.dimension <= checks.MAX_DIMENSION else None

    def find_terms(self, most: float = MAX_TERMS) -> Terms | None:
        if self.dimension <= MAX_LISTED_LEVELS or math.isinf(most):
            return super().find_terms(most)
        digits = tensors.likely_digits(self.chain.tensors, int(most) + 1)
        amplitudes = tensors.amplitudes_at(self.chain.tensors, digits).tolist()
        pairs = sorted(zip(tensors.levels_of(digits, self.shape), amplitudes, strict=True))
        terms = {level: one for level, one in pairs if abs(one) > self.negligible}
        is_whole = np.linalg.norm(list(terms.values())) > 1 - self.negligible
        return terms if is_whole and len(terms) <= most else None

    def find_chain(self, shape: Sequence[int]) -> tensors.Canonical | None:
        return self.chain if tuple(shape) == self.shape else super().find_chain(shape)

    def schmidt_weights(self, register: Register, sites: Sequence[int]) -> Array:
        try:
            found = tensors.schmidt_weights(self.chain, [register.axis(site) for site in sites])
        except tensors.TooEntangled:
            raise ValueError(
                f"The sites {list(sites)} and the others alternate too often along the chain for "
                "their Schmidt coefficients to be found; take a few stretches of neighbours."
            ) from None
        return _with_zeros(found, register, sites)


def _with_zeros(weights: Array, register: Register, sites: Sequence[int]) -> Array:
    """Add zeros, up to as many weights as the cut allows and MAX_TERMS at most."""
    side = register.part(sites).dimension
    size = min(side, register.dimension // side, MAX_TERMS)
    return np.pad(weights, (0, max(0, size - len(weights))))


class CircuitState(KnownState):
    """What a circuit leaves on its measured wires, worked out when it is first asked for.

    Args:
        name: What a message calls the circuit.
        shape: The levels of each measured wire, the least significant first.
        simulate: Gives the SDK's own state vector, within a limit of work, or None.
        list_gates: Gives the gates, or None if they are not one fixed sequence.
    """

    def __init__(
        self,
        name: str,
        shape: tuple[int, ...],
        simulate: Callable[[float], Array | None],
        list_gates: Callable[[], IdealCircuit | None],
    ) -> None:
        self.name, self.shape, self.dimension = name, shape, math.prod(shape)
        self._simulate, self._list_gates = simulate, list_gates
        self._vector: Array | None = None

    @cached_property
    def _gates(self) -> IdealCircuit | None:
        return self._list_gates()

    @cached_property
    def _few_terms(self) -> Terms | None:
        return terms_of(self._gates, len(self.shape), MAX_PASSING_TERMS)

    @property
    def is_fixed(self) -> bool:
        return self._gates is not None

    @property
    def obstacle(self) -> str:
        if not self.is_fixed:
            cause = "holds a reset, feed-forward or a measurement that is not final"
        else:
            cause = "leaves the measured qubits entangled with others, or is too wide to simulate"
        return (
            f"{self.name} does not make one pure state that is known, since it {cause}. Give "
            f"{option('target')} the state, as a circuit, a state vector or {{level: amplitude}}."
        )

    def find_vector(self, work: float = math.inf) -> Array | None:
        if self._vector is None:
            self._vector = self._simulate(work)
        return self._vector

    def traced_matrix(self) -> Array | None:
        """Give the density matrix of measured wires that have no vector, if it can be found."""
        if self.dimension > checks.MAX_SPECTRUM_LEVELS or self._gates is None:
            return None
        if len(self._gates.shape) == len(self.shape) or self.find_vector() is not None:
            return None
        return reduced_matrix(self._gates, len(self.shape))

    def find_terms(self, most: float = MAX_TERMS) -> Terms | None:
        if self._few_terms is not None:
            return self._few_terms if len(self._few_terms) <= most else None
        listed = most > MAX_PASSING_TERMS and self.dimension <= MAX_LISTED_LEVELS
        return super().find_terms(most) if listed else None

    @cached_property
    def _chain(self) -> tensors.Canonical | None:
        if self._gates is None:
            return None
        blank = MatrixProductState(self._gates.shape, MAX_CIRCUIT_BOND, True, NEGLIGIBLE_SCHMIDT_WEIGHT)
        try:
            found = blank.after(self._gates.steps).in_order(len(self.shape))
        except tensors.TooEntangled:
            return None
        return None if found is None else tensors.canonical(tensors.mirrored(found))

    def find_chain(self, shape: Sequence[int]) -> tensors.Canonical | None:
        followed = self._chain if tuple(shape) == self.shape[::-1] else None
        return followed or super().find_chain(shape)

    def schmidt_weights(self, register: Register, sites: Sequence[int]) -> Array:
        if self.dimension > MAX_LISTED_LEVELS and (chain := self.find_chain(register.shape)):
            return ChainState(chain).schmidt_weights(register, sites)
        return super().schmidt_weights(register, sites)

    def find_stabilisers(self) -> StabiliserState | None:
        if self._gates is None or set(self._gates.shape) != {2}:
            return None
        return stabiliser_state(self._gates.steps, len(self._gates.shape), len(self.shape))
