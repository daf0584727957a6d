"""Cheaper circuits for special unitaries: products of one-qubit gates, and small registers."""

from functools import reduce

import numpy as np

from qudit_tomo.core.arrays import Array, on_digit
from qudit_tomo.core.paulis import PAULIS
from qudit_tomo.synthesis.gates import CX, Gate, QubitGate

SIGMAS = PAULIS[1:]
# By qubits, CX that leave a little more freedom than a basis has, so that the fit finds a way.
TEMPLATES = {2: [CX(0, 1)] * 2, 3: ([CX(0, 1), CX(1, 2), CX(0, 2)] * 5)[:14]}
ATTEMPTS = 12
STEPS = 150


def product_gates(unitary: Array) -> list[Gate] | None:
    """Give one gate per qubit, if `unitary` is their product but for a final diagonal."""
    column = int(np.abs(unitary[0]).argmax())
    factors = []
    for wire in range(len(unitary).bit_length() - 1):
        bra = unitary[0, [column & ~(1 << wire), column | 1 << wire]]
        bra = bra / np.linalg.norm(bra)
        factors.append(np.array([bra, [bra[1].conj(), -bra[0].conj()]]))
    rest = reduce(np.kron, factors[::-1]) @ unitary.conj().T
    if np.abs(rest - np.diag(rest.diagonal())).max() > 1e-10:
        return None
    return [QubitGate(wire, factor) for wire, factor in enumerate(factors)]


def fitted_gates(unitary: Array, levels: int) -> list[Gate] | None:
    """Fit the one-qubit gates of a fixed template to `unitary` on its first `levels` levels.

    None if no attempt reaches rounding error.
    """
    qubits = len(unitary).bit_length() - 1
    rng = np.random.default_rng(0)
    for _ in range(ATTEMPTS):
        gates: list[Gate] = [QubitGate(wire, np.eye(2)) for wire in range(qubits)]
        for link in TEMPLATES[qubits]:
            gates += [link, *(QubitGate(wire, np.eye(2)) for wire in link)]
        gates = _nudged(gates, rng.normal(size=3 * sum(isinstance(g, QubitGate) for g in gates)))
        residual, slopes = _mismatch(gates, unitary, levels)
        damping = 0.1
        for _ in range(STEPS):
            system = slopes @ slopes.T + damping * np.eye(len(slopes))
            trial = _nudged(gates, -np.linalg.solve(system, slopes @ residual))
            outcome = _mismatch(trial, unitary, levels)
            if outcome[0] @ outcome[0] < residual @ residual:
                gates, (residual, slopes), damping = trial, outcome, max(damping / 4, 1e-10)
            else:
                damping *= 5
            if np.abs(residual).max() < 1e-13:
                return gates
            if damping > 1e4:
                break
    return None


def _nudged(gates: list[Gate], steps: Array) -> list[Gate]:
    """Follow each one-qubit gate by a small rotation, given as three numbers."""
    vectors = steps.reshape(-1, 3)
    rotations = np.eye(2) - 1j * np.tensordot(vectors, SIGMAS, 1)
    each = iter(rotations / np.sqrt(1 + (vectors**2).sum(axis=1))[:, None, None])
    return [
        QubitGate(g.wire, next(each) @ g.matrix) if isinstance(g, QubitGate) else g for g in gates
    ]


def _mismatch(gates: list[Gate], unitary: Array, levels: int) -> tuple[Array, Array]:
    """Measure how far gates times `unitary`'s inverse is from diagonal, and give the slopes."""
    index = np.arange(len(unitary))
    # Row k is where the gates so far have taken the k-th basis vector.
    rows = unitary.conj()
    generators = []
    for gate in gates:
        if isinstance(gate, CX):
            rows = rows[:, index ^ (index >> gate.control & 1) << gate.target]
        elif isinstance(gate, QubitGate):
            rows = on_digit(gate.matrix, rows, 1 << gate.wire)
            flipped, signs = rows[:, index ^ 1 << gate.wire], 1 - 2 * (index >> gate.wire & 1)
            generators.append(
                np.array([flipped, -1j * signs * flipped, signs * rows]) @ rows.conj().T
            )
    slopes = -1j * np.concatenate(generators)[:, :levels] @ rows
    kept = index[:levels]
    phases = np.exp(1j * np.angle(rows[kept, kept]))
    slopes[:, kept, kept] = (slopes[:, kept, kept] * phases.conj()).real * phases
    residual = rows[:levels].copy()
    residual[kept, kept] -= phases
    return residual.view(float).ravel(), slopes.view(float).reshape(len(slopes), -1)
