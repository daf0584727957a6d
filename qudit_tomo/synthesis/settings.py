"""Choose the gates for each setting of a plan, on a register of given dimensions."""

import math
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.plan import Plan
from qudit_tomo.measurements import (
    ComputationalBasis,
    LocalBasis,
    Measurement,
    TreeBasis,
    TreeLayout,
)
from qudit_tomo.synthesis import shortcuts
from qudit_tomo.synthesis.cascade import cascade
from qudit_tomo.synthesis.gates import (
    Gate,
    QubitGate,
    RegisterGate,
    Setting,
    TwoLevel,
    fused,
    two_qubit_count,
)
from qudit_tomo.synthesis.multiplexer import chain
from qudit_tomo.synthesis.stages import tree_stages, unitary_stages

MAX_QUBITS = 24
# Trees with an angle per node, or that do not follow the bits, take about 2^n gates a height.
MAX_MULTIPLEXED_QUBITS = 12
MAX_MATRIX_QUBITS = 7
# Cirq keeps a qudit's outcome in one byte.
MAX_QUDIT_LEVELS = 256
MAX_REGISTER_LEVELS = 1024
# The dimensions whose tree circuit on qubits takes at most four two-qubit gates.
SHALLOW_TREES = (2, 3, 4, 8)


def automatic_scheme(dimension: int, shape: Sequence[int]) -> str:
    return "tree" if set(shape) != {2} or dimension in SHALLOW_TREES else "local"


def settings_for(plan: Plan, shape: Sequence[int]) -> list[Setting]:
    """`shape` is the dimension of each wire, the least significant first."""
    for part in plan.parts:
        check_synthesis(part, plan.dimension, shape)
    labels = iter(plan.labels)
    return [
        Setting(next(labels), gates, isinstance(part, TreeBasis) and part.feed_forward)
        for part in plan.parts
        for gates in _gates(part, shape)
    ]


def calibration_settings(shape: Sequence[int]) -> list[Setting]:
    """Setting j takes every wire from level 0 to level j, modulo its dimension."""
    flip = np.array([[0, 1], [1, 0]], complex)
    return [
        Setting(
            f"calibration{level}",
            [
                QubitGate(wire, flip) if size == 2 else TwoLevel(wire, 0, level % size, flip)
                for wire, size in enumerate(shape)
                if level % size
            ],
        )
        for level in range(max(shape))
    ]


def check_synthesis(part: Measurement, dimension: int, shape: Sequence[int]) -> None:
    """Refuse at once a basis that the register cannot hold, or whose circuit would be too large."""
    check_register(shape)
    levels = math.prod(shape)
    if dimension > levels:
        raise ValueError(
            f"Dimension {dimension} is too large for the measured register, which has {levels} "
            f"levels; use a dimension of at most {levels}, or more qubits."
        )
    if set(shape) == {2}:
        if isinstance(part, ComputationalBasis | LocalBasis):
            return
        most = MAX_MATRIX_QUBITS
        if isinstance(part, TreeBasis):
            most = MAX_QUBITS if part.is_cascade else MAX_MULTIPLEXED_QUBITS
        if part.size > 2**most:
            raise ValueError(
                f"The limit for circuit synthesis of these bases is dimension {2**most}, got "
                f'{part.size}; use scheme="local" and one round.'
            )
    elif isinstance(part, LocalBasis) or (isinstance(part, TreeBasis) and part.feed_forward):
        raise ValueError(
            f"The {part.description()['scheme']} scheme needs qubits, but the register has "
            f'dimensions {tuple(shape[::-1])}; use scheme="tree".'
        )


def check_register(shape: Sequence[int]) -> None:
    if set(shape) == {2}:
        if len(shape) > MAX_QUBITS:
            raise ValueError(
                f"The limit is {MAX_QUBITS} measured qubits, got {len(shape)}; choose those that "
                "hold the state with qubits=."
            )
    elif max(shape) > MAX_QUDIT_LEVELS or math.prod(shape) > MAX_REGISTER_LEVELS:
        raise ValueError(
            f"The limit for native qudits is {MAX_QUDIT_LEVELS} levels each and "
            f"{MAX_REGISTER_LEVELS} in all, got {tuple(shape[::-1])}; encode the state in qubits."
        )


def _gates(part: Measurement, shape: Sequence[int]) -> list[list[Gate]]:
    if isinstance(part, ComputationalBasis):
        return [[]]
    if isinstance(part, LocalBasis):
        below: list[Gate] = [QubitGate(wire, matrix) for wire, matrix in enumerate(part.below)]
        return [[*below[:wire], QubitGate(wire, matrix)] for wire, matrix in enumerate(part.top)]
    if isinstance(part, TreeBasis) and part.feed_forward:
        return [[QubitGate(wire, turn[..., 0]) for wire, turn in enumerate(part.rotations)]]
    if set(shape) == {2}:
        return [fused(_qubit_gates(part))]
    if isinstance(part, TreeBasis) and len(shape) == 1:
        return [[TwoLevel(0, *rotation) for rotation in part.two_level_rotations()]]
    return [[RegisterGate(_embedded(part, math.prod(shape)))]]


def _qubit_gates(part: Measurement) -> list[Gate]:
    layout = TreeLayout(part.size)
    if isinstance(part, TreeBasis):
        if part.is_cascade:
            return cascade(part)
        gates = chain(tree_stages(part), layout.heights)
    else:
        unitary = _embedded(part, layout.width)
        product = shortcuts.product_gates(unitary)
        if product is not None:
            return product
        gates = chain(unitary_stages(unitary[None]), layout.heights)
    template = shortcuts.TEMPLATES.get(layout.heights)
    if template is not None and len(template) < two_qubit_count(gates):
        return shortcuts.fitted_gates(_embedded(part, layout.width), part.size) or gates
    return gates


def _embedded(part: Measurement, levels: int) -> Array:
    """The basis change, leaving the levels beyond it alone."""
    unitary = np.eye(levels, dtype=complex)
    block = part.forward(np.eye(part.size, dtype=complex))[:, 0].T
    # A user's matrix may be unitary to only seven digits.
    unitary[: part.size, : part.size] = block @ (3 * np.eye(part.size) - block.conj().T @ block) / 2
    return unitary
