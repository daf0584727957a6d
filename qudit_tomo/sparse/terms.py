"""A state as {level: amplitude}: the check of a user's, and the terms of an ideal circuit."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.sparse.matrix_product import NEGLIGIBLE, Gate, matrix_product_terms

Terms = dict[int, complex]

MAX_TERMS = 256
MAX_QUBITS = 150
# Half-finished gates multiply the terms for a while.
MAX_PASSING_TERMS = 8 * MAX_TERMS
# Terms times gates: about a second of work.
MAX_WORK = 1_500_000


def checked_level(name: str, key: Any, qubits: int) -> int:
    """An integer, or a string of `qubits` bits with the most significant first."""
    if isinstance(key, str) and len(key) == qubits and not key.strip("01"):
        return int(key, 2)
    if isinstance(key, bool) or not isinstance(key, int | np.integer) or int(key) >> qubits:
        raise ValueError(
            f"{name} holds the level {key!r}, but a level of {qubits} qubits is an int from 0 to "
            f"2**{qubits} - 1, or a string of {qubits} bits."
        )
    return int(key)


def checked_terms(name: str, terms: Mapping[Any, Any], qubits: int) -> Terms:
    """A user's {level: amplitude}, normalised and without its zeros."""
    found: Terms = {}
    amplitudes = checks.finite_array(name, list(terms.values()), complex)
    if amplitudes.ndim != 1 or not amplitudes.any():
        raise ValueError(f"{name} must give one amplitude for each level, and not all zero.")
    amplitudes /= np.abs(amplitudes).max()
    for key, amplitude in zip(terms, amplitudes / np.linalg.norm(amplitudes), strict=True):
        level = checked_level(name, key, qubits)
        if level in found:
            raise ValueError(f"{name} holds the level {level} twice; give each level once.")
        found[level] = complex(amplitude)
    return {level: amplitude for level, amplitude in sorted(found.items()) if amplitude}


def terms_of(circuit: Any, measured: int, most: int = MAX_TERMS) -> Terms | None:
    """The state that an `IdealCircuit` leaves on its first `measured` wires. Bit q is wire q.

    None, within a second or two, if that state has over `most` terms or is entangled with the
    other wires, if a wire is no qubit, or if the circuit passes through states that are both
    far from sparse and highly entangled.
    """
    if circuit is None or set(circuit.shape) != {2}:
        return None
    gates = _fused(circuit.steps)
    # Following the terms is fast however entangled they are. It fails where many qubits wait in
    # turned frames, as in transpiled circuits, which a matrix product state does not feel.
    terms = _followed(gates) or matrix_product_terms(gates, MAX_PASSING_TERMS)
    terms = terms and _measured_part(terms, measured)
    return terms if terms and len(terms) <= most else None


def _fused(steps: Sequence[Gate]) -> list[Gate]:
    """Merge each run of one-qubit gates, and put it straight after the wire's last larger gate.

    A wire's first run waits for its first larger gate. A turned frame then lasts the least time.
    """
    opening: dict[int, Array] = {}
    closing: dict[int, list[Gate]] = {}
    blocks: list[list[Gate]] = []
    for matrix, wires in steps:
        if len(wires) > 1:
            blocks.append([(opening.pop(wire), (wire,)) for wire in wires if wire in opening])
            blocks.append([(matrix, tuple(wires))])
            for wire in wires:
                blocks.append([])
                closing[wire] = blocks[-1]
        elif wires and wires[0] in closing:
            run = closing[wires[0]]
            run[:] = [(matrix @ run[0][0] if run else matrix, tuple(wires))]
        elif wires:
            opening[wires[0]] = matrix @ opening.get(wires[0], np.eye(2))
    blocks.append([(matrix, (wire,)) for wire, matrix in opening.items()])
    return [gate for block in blocks for gate in block]


def _followed(gates: Sequence[Gate]) -> Terms | None:
    terms: Terms = {0: 1}
    work = 0
    for matrix, wires in gates:
        patterns = [0]
        for wire in wires:
            patterns += [pattern | 1 << wire for pattern in patterns]
        moves = {
            old: [(old ^ new, entry) for new, entry in zip(patterns, column, strict=True) if entry]
            for old, column in zip(patterns, np.asarray(matrix).T.tolist(), strict=True)
        }
        moved: Terms = defaultdict(complex)
        for level, amplitude in terms.items():
            for flips, entry in moves[level & patterns[-1]]:
                moved[level ^ flips] += entry * amplitude
        weights = [abs(amplitude) ** 2 for amplitude in moved.values()]
        floor = NEGLIGIBLE * sum(weights)
        terms = {k: a for (k, a), w in zip(moved.items(), weights, strict=True) if w > floor}
        work += len(terms)
        if len(terms) > MAX_PASSING_TERMS or work > MAX_WORK:
            return None
    return terms


def _measured_part(terms: Terms, measured: int) -> Terms | None:
    """The normalised factor on the low `measured` bits, if the state has one."""
    branches: dict[int, Terms] = defaultdict(dict)
    for level, amplitude in terms.items():
        branches[level >> measured][level & (1 << measured) - 1] = amplitude
    heaviest = max(branches.values(), key=_weight)
    norm = math.sqrt(_weight(heaviest))
    part = {level: amplitude / norm for level, amplitude in sorted(heaviest.items())}
    shared = sum(abs(overlap(part, branch)) ** 2 for branch in branches.values())
    return part if shared > (1 - 1e-9) * _weight(terms) else None


def _weight(terms: Terms) -> float:
    return sum(abs(amplitude) ** 2 for amplitude in terms.values())


def overlap(bra: Mapping[int, complex], ket: Mapping[int, complex]) -> complex:
    """<bra|ket>."""
    return complex(sum(bra.get(level, 0).conjugate() * value for level, value in ket.items()))


def schmidt_weights(terms: Terms, side: int) -> Array:
    """The squared Schmidt coefficients between the qubits in the mask `side` and the others."""
    rows: dict[int, int] = {}
    columns: dict[int, int] = {}
    places = [
        (rows.setdefault(level & side, len(rows)), columns.setdefault(level & ~side, len(columns)))
        for level in terms
    ]
    matrix = np.zeros((len(rows), len(columns)), complex)
    matrix[tuple(zip(*places, strict=True))] = list(terms.values())
    return np.asarray(np.linalg.svd(matrix, compute_uv=False) ** 2)
