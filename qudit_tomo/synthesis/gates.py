"""The gate records."""

from typing import NamedTuple, TypeAlias

import numpy as np

from qudit_tomo.core.arrays import Array

HADAMARD = np.array([[1, 1], [1, -1]], complex) / np.sqrt(2)


class QubitGate(NamedTuple):
    """A 2 x 2 unitary on one qubit."""

    wire: int
    matrix: Array

    def euler_angles(self) -> tuple[float, float, float]:
        """Give (theta, phi, lam) with matrix = Rz(phi) Ry(theta) Rz(lam), up to a global phase."""
        special = self.matrix / np.sqrt(complex(np.linalg.det(self.matrix)))
        total, difference = np.angle(special[1, 1]), np.angle(special[1, 0])
        theta = 2 * np.arctan2(abs(special[1, 0]), abs(special[1, 1]))
        return float(theta), float(total + difference), float(total - difference)


class CX(NamedTuple):
    control: int
    target: int


class TwoLevel(NamedTuple):
    """A 2 x 2 unitary on two levels of one qudit."""

    wire: int
    first: int
    second: int
    matrix: Array


class QuditGate(NamedTuple):
    """A unitary on all the levels of one qudit."""

    wire: int
    matrix: Array


class RegisterGate(NamedTuple):
    """A unitary on the levels of the whole register."""

    matrix: Array


Gate: TypeAlias = QubitGate | CX | TwoLevel | QuditGate | RegisterGate


class Setting(NamedTuple):
    """The gates of one circuit, after which every wire is measured.

    With `feed_forward` there is one `QubitGate` per wire, in order. Each wire is measured straight
    after its gate, which is applied only if all the wires before it read 1.

    A setting of a gate has `inputs`. Those gates come first, then the user's circuit `repeats`
    times, and then `gates`.
    """

    label: str
    gates: list[Gate]
    feed_forward: bool = False
    inputs: list[Gate] | None = None
    repeats: int = 1


def fused(gates: list[Gate]) -> list[Gate]:
    """Merge runs of one-qubit gates, and drop the diagonal ones that only a measurement follows."""
    waiting: dict[int, Array] = {}
    result: list[Gate] = []
    for gate in gates:
        if isinstance(gate, QubitGate):
            waiting[gate.wire] = gate.matrix @ waiting.get(gate.wire, np.eye(2))
        elif isinstance(gate, CX):
            result += [QubitGate(wire, waiting.pop(wire)) for wire in gate if wire in waiting]
            result.append(gate)
    return result + [
        QubitGate(wire, matrix) for wire, matrix in waiting.items() if abs(matrix[0, 1]) > 1e-14
    ]


def two_qubit_count(gates: list[Gate]) -> int:
    return sum(isinstance(gate, CX) for gate in gates)
