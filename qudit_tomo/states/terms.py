"""Follow a circuit whose state has few terms, at any width."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.states.circuit_terms import matrix_product_terms
from qudit_tomo.states.gates import IdealCircuit, Step
from qudit_tomo.states.tensors import ROUNDING_WEIGHT

Terms = dict[int, complex]

MAX_TERMS = 256
# Half-finished gates multiply the terms for a while.
MAX_PASSING_TERMS = 8 * MAX_TERMS
# Terms times gates: about a second of work.
MAX_WORK = 1_500_000


def terms_of(circuit: IdealCircuit | None, measured: int, most: int = MAX_TERMS) -> Terms | None:
    """Find the terms that a circuit leaves on its first `measured` wires. Bit q is wire q.

    None, within a second or two, if that state has over `most` terms or is entangled with the
    other wires, if a wire is no qubit, or if the circuit passes through states that are both
    far from sparse and highly entangled.
    """
    if circuit is None or set(circuit.shape) != {2}:
        return None
    gates = _fused(circuit.steps)
    # Following the terms is fast however entangled they are. It fails where many qubits wait in
    # turned frames, as in transpiled circuits, which a matrix product state does not feel.
    terms = _followed(gates) or matrix_product_terms(gates, len(circuit.shape), MAX_PASSING_TERMS)
    terms = terms and _measured_part(terms, measured)
    return terms if terms and len(terms) <= most else None


def _fused(steps: Sequence[Step]) -> list[Step]:
    """Merge each run of one-qubit gates, and put it straight after the wire's last larger gate.

    A wire's first run waits for its first larger gate. A turned frame then lasts the least time.
    """
    opening: dict[int, Array] = {}
    closing: dict[int, list[Step]] = {}
    blocks: list[list[Step]] = []
    for matrix, wires in steps:
        if len(wires) > 1:
            blocks.append([Step(opening.pop(wire), (wire,)) for wire in wires if wire in opening])
            blocks.append([Step(matrix, wires)])
            for wire in wires:
                blocks.append([])
                closing[wire] = blocks[-1]
        elif wires and wires[0] in closing:
            run = closing[wires[0]]
            run[:] = [Step(matrix @ run[0].matrix if run else matrix, wires)]
        elif wires:
            opening[wires[0]] = matrix @ opening.get(wires[0], np.eye(2))
    blocks.append([Step(matrix, (wire,)) for wire, matrix in opening.items()])
    return [gate for block in blocks for gate in block]


def _followed(gates: Sequence[Step]) -> Terms | None:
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
        floor = ROUNDING_WEIGHT * sum(weights)
        terms = {k: a for (k, a), w in zip(moved.items(), weights, strict=True) if w > floor}
        work += len(terms)
        if len(terms) > MAX_PASSING_TERMS or work > MAX_WORK:
            return None
    return terms


def _measured_part(terms: Terms, measured: int) -> Terms | None:
    """Give the normalised factor on the low `measured` bits, if the state has one."""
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
    """Give <bra|ket>."""
    return complex(sum(bra.get(level, 0).conjugate() * value for level, value in ket.items()))
