"""A stabiliser state behind one-qubit gates, and how to find the one that a circuit makes.

Letters 0 to 3 stand for I, X, Y and Z, so that the product of two is their XOR, up to a phase.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.paulis import PAULIS
from qudit_tomo.states.gates import Step, is_unitary

# The power of i in the product of two letters.
PHASES = np.array([[0, 0, 0, 0], [0, 0, 1, 3], [0, 3, 0, 1], [0, 1, 3, 0]], np.int8)
# How far a gate may be from a Clifford one. It admits angles that were written with seven digits,
# and costs a fidelity of 1e-12 for each gate.
TOLERANCE = 1e-6
MAX_GATE_QUBITS = 3


class Tableau(NamedTuple):
    """Signed Pauli strings: letters of shape (strings, qubits), and +1 or -1 for each."""

    letters: Array
    signs: Array

    def multiply(self, rows: Array, letters: Array, sign: int) -> None:
        """Multiply the strings in `rows`, in place, by one that commutes with them."""
        powers = PHASES[self.letters[rows], letters].sum(axis=1) % 4
        self.signs[rows] *= sign * (1 - powers)
        self.letters[rows] ^= letters

    def reduce(self, qubits: Iterable[int]) -> Array:
        """Eliminate these qubits by Gauss-Jordan, in place, and say which strings are pivots."""
        pivots = np.zeros(len(self.signs), bool)
        for qubit in qubits:
            for bit in 1, 2:
                rows = self.letters[:, qubit] & bit > 0
                if (rows & ~pivots).any():
                    pivot = (rows & ~pivots).argmax()
                    pivots[pivot], rows[pivot] = True, False
                    self.multiply(rows, self.letters[pivot], self.signs[pivot])
        return pivots


class StabiliserState(NamedTuple):
    """The state that `generators` stabilise, with the 2 x 2 unitary `frames[q]` on each qubit."""

    generators: Tableau
    frames: Array


def stabiliser_state(steps: Sequence[Step], qubits: int, measured: int) -> StabiliserState | None:
    """Find the state of the first `measured` qubits, if it is a pure one of this kind.

    One-qubit gates only gather in the frames, so they need not be Clifford gates one by one. That
    admits what a transpiler makes of a Clifford circuit, and phases on a GHZ or graph state.

    Args:
        steps: Each a matrix and its wires, the least significant first. A projector post-selects.
    """
    found = _simulated(steps, qubits, measured)
    return found or _simulated(_without_idle_phases(steps), qubits, measured)


def _simulated(steps: Iterable[Step], qubits: int, measured: int) -> StabiliserState | None:
    state = StabiliserState(
        Tableau(3 * np.eye(qubits, dtype=np.int8), np.ones(qubits, np.int64)),
        np.tile(np.eye(2, dtype=complex), (qubits, 1, 1)),
    )
    # Gates that are not Clifford wait for the next ones on the same wires, as two sqrt-iSWAP do.
    waiting: dict[int, tuple[Array, list[int]]] = {}
    for matrix, given in steps:
        wires = list(given)[::-1]
        if len(wires) > MAX_GATE_QUBITS:
            return None
        if block := next((waiting[wire] for wire in wires if wire in waiting), None):
            if not set(wires) <= set(block[1]):
                return None
            matrix, wires = _after(matrix, wires, *block), block[1]
            for wire in wires:
                del waiting[wire]
        if len(wires) == 1 and is_unitary(matrix):
            state.frames[wires[0]] = matrix @ state.frames[wires[0]]
        elif not _applied(state, matrix, wires):
            waiting |= dict.fromkeys(wires, (matrix, wires))
    own = ~state.generators.reduce(range(measured, qubits))
    if any(wire < measured for wire in waiting) or own.sum() != measured:
        return None
    if not all(is_unitary(matrix) for matrix, _ in waiting.values()):
        return None
    letters, signs = state.generators
    return StabiliserState(Tableau(letters[own, :measured], signs[own]), state.frames[:measured])


def _after(matrix: Array, wires: list[int], earlier: Array, block: list[int]) -> Array:
    """Give the product of a gate on `wires` and an earlier one on `block`, which includes them."""
    axes, front = [block.index(wire) for wire in wires], range(len(wires))
    tensor = np.moveaxis(earlier.reshape([2] * len(block) + [-1]), axes, front)
    product = (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape)
    return np.moveaxis(product, front, axes).reshape(earlier.shape)


def _without_idle_phases(steps: Iterable[Step]) -> Iterator[Step]:
    """Give the same state, with no Rz at the start of any qubit, where |0> does not feel it."""
    vectors: dict[int, Array] = {}
    started: set[int] = set()
    for matrix, wires in steps:
        if len(wires) == 1 and wires[0] not in started and is_unitary(matrix):
            vectors[wires[0]] = matrix @ vectors.get(wires[0], np.array([1, 0]))
            continue
        yield from (Step(_preparation(vectors.pop(w)), (w,)) for w in wires if w in vectors)
        started.update(wires)
        yield Step(matrix, wires)
    yield from (Step(_preparation(vector), (wire,)) for wire, vector in vectors.items())


def _preparation(vector: Array) -> Array:
    """Give the gate Rz Ry that takes |0> to `vector`."""
    cos, sin = np.abs(vector)
    phase = np.exp(1j * np.angle(vector[1] * vector[0].conj())) if cos * sin > TOLERANCE else 1
    return np.array([[cos, -sin], [phase * sin, phase * cos]])


def _applied(state: StabiliserState, matrix: Array, wires: list[int]) -> bool:
    """Apply a gate or projector, if it leaves a stabiliser state behind one-qubit gates."""
    before = functools.reduce(np.kron, state.frames[wires])
    if not is_unitary(matrix):
        return _projected(state.generators, before.conj().T @ matrix @ before, wires)
    action = _clifford_action((np.round(matrix @ before, 12) + 0).astype(complex).tobytes())
    if action is None:
        return False
    state.frames[wires], images, flips = action
    letters, signs = state.generators
    strings = letters[:, wires] @ 4 ** np.arange(len(wires))[::-1]
    letters[:, wires] = images[strings]
    signs *= flips[strings]
    return True


@functools.cache
def _strings(qubits: int) -> tuple[Array, Array]:
    """Give the letters and the matrix of every Pauli string."""
    letters = np.indices([4] * qubits, np.int8).reshape(qubits, -1).T
    return letters, np.array([functools.reduce(np.kron, PAULIS[row]) for row in letters])


def _expansion(operators: Array) -> Array:
    """Give the real coefficients of Hermitian matrices on the Pauli strings."""
    levels = operators.shape[-1]
    strings = _strings(levels.bit_length() - 1)[1].reshape(levels**2, -1)
    return np.asarray((operators.reshape(-1, levels**2) @ strings.conj().T).real / levels)


@functools.lru_cache(maxsize=4096)
def _clifford_action(entries: bytes) -> tuple[Array, Array, Array] | None:
    """Write a unitary as one-qubit frames after a Clifford gate, if that can be done.

    Returns the frames, and the letters and sign that the Clifford gate makes of each string.
    """
    gate = np.frombuffer(entries, complex)
    qubits = len(gate).bit_length() // 2
    gate = gate.reshape(2**qubits, -1)
    letters, strings = _strings(qubits)
    turned = gate @ strings @ gate.conj().T
    images = _expansion(turned).reshape([-1] + [4] * qubits)
    frames = np.array([_frame(np.moveaxis(images, 1 + q, 0)[1:]) for q in range(qubits)])
    after = functools.reduce(np.kron, frames)
    images = _expansion(after.conj().T @ turned @ after)
    if np.abs(images - images.round()).max() > TOLERANCE:
        return None
    return frames, letters[np.abs(images).argmax(axis=1)], images.sum(axis=1).round().astype(int)


def _frame(images: Array) -> Array:
    """Give the gate that takes Z and X to two perpendicular Bloch axes among one qubit's images."""
    vectors = images.reshape(3, -1)
    axes = []
    for _ in range(2):
        norms = np.linalg.norm(vectors, axis=0)
        axes.append(vectors[:, norms.argmax()] / norms.max())
        vectors = vectors - np.outer(axes[-1], axes[-1] @ vectors)
    if np.abs(axes).max(axis=1).min() > 1 - TOLERANCE**2:
        return np.eye(2, dtype=complex)
    z, x = np.tensordot(axes, PAULIS[1:], 1)
    zero = np.linalg.eigh(z)[1][:, 1]
    return np.column_stack([zero, x @ zero])


def _projected(generators: Tableau, projector: Array, wires: list[int]) -> bool:
    """Apply (1 + P) / 2, if the projector is that for a signed Pauli string P."""
    parts = _expansion(2 * projector - np.eye(len(projector)))[0]
    string = np.abs(parts).argmax()
    sign = round(parts[string])
    strings = _strings(len(wires))
    if not np.allclose(
        2 * projector, np.eye(len(projector)) + sign * strings[1][string], atol=TOLERANCE
    ):
        return False
    letters = np.zeros(generators.letters.shape[1], np.int8)
    letters[wires] = strings[0][string]
    clashing = PHASES[generators.letters, letters].sum(axis=1) % 2 == 1
    if not clashing.any():
        # The outcome is certain. It is the wanted one if P times the stabilisers gives +1.
        joined = Tableau(
            np.vstack([generators.letters, letters]), np.append(generators.signs, sign)
        )
        return bool(joined.signs[~joined.reduce(range(len(letters)))][0] == 1)
    first = clashing.argmax()
    clashing[first] = False
    generators.multiply(clashing, generators.letters[first], generators.signs[first])
    generators.letters[first], generators.signs[first] = letters, sign
    return True
