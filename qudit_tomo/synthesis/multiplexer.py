"""Uniformly controlled gates, each up to a diagonal that the next one absorbs.

The decomposition is that of Bergholm, Vartiainen, Mottonen and Salomaa, Phys. Rev. A 71, 052330.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.synthesis.gates import CX, HADAMARD, Gate, QubitGate


class Stage(NamedTuple):
    """A 2 x 2 block on wire `target` for each value of all the other wires, in their order."""

    target: int
    blocks: Array


def identity_blocks(qubits: int) -> Array:
    return np.tile(np.eye(2, dtype=complex), (1 << (qubits - 1), 1, 1))


def chain(stages: Iterable[Stage], qubits: int) -> list[Gate]:
    """Build the stages in order, at no more than 2^(qubits - 1) - 1 CX each."""
    gates: list[Gate] = []
    owed = np.ones(1 << qubits, complex)
    for target, blocks in stages:
        pairs = owed.reshape(-1, 2, 1 << target).swapaxes(1, 2)
        wanted = blocks * pairs.reshape(-1, 1, 2)
        # Take out each row's phase, so that blocks which differ only by a diagonal become equal.
        leading = np.where(np.abs(wanted[..., 0]) > 1e-6, wanted[..., 0], wanted[..., 1])
        phases = leading / np.abs(leading)
        cube = (wanted / phases[..., None]).reshape((2,) * (qubits + 1))
        controls = []
        for axis, wire in enumerate(wire for wire in reversed(range(qubits)) if wire != target):
            if np.abs(cube.take(0, axis) - cube.take(1, axis)).max() < 1e-13:
                cube = cube.take([0], axis)
            else:
                controls.append(wire)
        left = _multiplex(cube.reshape(-1, 2, 2), controls, target, gates).reshape(cube.shape[:-1])
        pairs[...] = (phases.reshape((2,) * qubits) * left).reshape(pairs.shape)
    return gates


def _multiplex(blocks: Array, controls: Sequence[int], target: int, gates: list[Gate]) -> Array:
    """Append gates for `blocks`, and return the diagonal that they still lack, shape (blocks, 2).

    The first of `controls` is the most significant. Each pair of blocks a, b is written as
    a = u v and b = D u Z v, so one CZ joins two multiplexers of half the size.
    """
    if not controls:
        gates.append(QubitGate(target, blocks[0]))
        return np.ones((1, 2), complex)
    first, second = np.split(blocks, 2)
    ratio = second @ first.conj().swapaxes(1, 2)
    common = np.exp(0.5j * np.angle(np.linalg.det(ratio)))
    corner = np.exp(1j * np.angle(ratio[:, 0, 0] / common))
    diagonal = common[:, None] * np.stack([corner, -corner.conj()], axis=1)
    outer = np.linalg.eigh(ratio / diagonal[..., None])[1][..., ::-1]
    lacking = _multiplex(outer.conj().swapaxes(1, 2) @ first, controls[1:], target, gates)
    gates += [QubitGate(target, HADAMARD), CX(controls[0], target), QubitGate(target, HADAMARD)]
    lacking = _multiplex(outer * lacking[:, None], controls[1:], target, gates)
    return np.concatenate([lacking, diagonal * lacking])
