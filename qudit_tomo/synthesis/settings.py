"""Choose the gates for each setting of a plan, on a register of given dimensions."""

import math
from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.checks import MAX_QUBITS, MAX_WIDE_QUBITS
from qudit_tomo.core.encoding import qubits_for
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import Plan
from qudit_tomo.measurements import Kind, Measurement, TreeBasis, TreeLayout
from qudit_tomo.measurements.chain import is_chain
from qudit_tomo.measurements.equator import sparse_qubits
from qudit_tomo.synthesis import shortcuts
from qudit_tomo.synthesis.cascade import cascade
from qudit_tomo.synthesis.gates import (
    Gate,
    QubitGate,
    QuditGate,
    RegisterGate,
    Setting,
    TwoLevel,
    fused,
    two_qubit_count,
)
from qudit_tomo.synthesis.multiplexer import chain
from qudit_tomo.synthesis.stages import tree_stages, unitary_stages

# Trees with an angle per node, or that do not follow the bits, take about 2^n gates a height.
MAX_MULTIPLEXED_QUBITS = 12
MAX_MATRIX_QUBITS = 7
# Cirq keeps a qudit's outcome in one byte.
MAX_QUDIT_LEVELS = 256
MAX_REGISTER_LEVELS = 2**16
# A basis that is no product is one dense gate on a register of qudits.
MAX_REGISTER_GATE_LEVELS = 1024
# The dimensions whose tree circuit on qubits takes at most four two-qubit gates.
SHALLOW_TREES = (2, 3, 4, 8)


def automatic_scheme(dimension: int, shape: Sequence[int]) -> str:
    """Choose the scheme with no gate between sites, unless the tree is shallow or has one site."""
    if set(shape) == {2}:
        return "tree" if dimension in SHALLOW_TREES else "local"
    return "local" if len(shape) > 1 and dimension == math.prod(shape) else "tree"


def plan_size(dimension: int, shape: Sequence[int], scheme: str) -> int | tuple[int, ...]:
    """Give the first argument of `Plan` for a register.

    The local scheme needs to know its qudits.
    """
    by_qudit = scheme == "local" and set(shape) != {2} and dimension == math.prod(shape)
    return tuple(shape[::-1]) if by_qudit else dimension


def state_settings(plan: Plan, shape: Sequence[int]) -> list[Setting]:
    """Do what `settings_for` does, for a plan with no inputs."""
    check_register(shape, not (plan.is_wide or Kind.CHAIN in plan.kinds))
    if plan.is_sparse and (qubits := sparse_qubits(tuple(shape[::-1]))) != plan.qubits:
        raise refusal(
            f"The plan is for {plan.qubits} qubits, but {qubits} are measured; make it for "
            f"2**{qubits} levels, or choose the qubits with {option('qubits')}."
        )
    plan.sites_on(Register.of_wires(shape))
    for part in plan.parts:
        check_synthesis(part, plan.dimension, shape)
    labels = iter(plan.labels)
    return [
        Setting(next(labels), gates, part.kind == Kind.DYNAMIC)
        for part in plan.parts
        for gates in _gates(part, shape)
    ]


def product_setting(label: str, unitaries: Sequence[Array | None]) -> Setting:
    """Turn each wire by its own unitary, the least significant first; None leaves it alone.

    The rows of a unitary are the bras of that wire's outcomes.
    """
    return Setting(label, _site_gates(unitaries))


def calibration_settings(shape: Sequence[int]) -> list[Setting]:
    """Make a setting for each j, which takes every wire from level 0 to j, modulo its size."""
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
    levels = math.prod(shape)
    if dimension > levels:
        raise ValueError(
            f"Dimension {dimension} is too large for the measured register, which has {levels} "
            f"levels; use a dimension of at most {levels}, or more qubits."
        )
    if not part.is_basis:
        raise ValueError(
            "Single projectors have no circuits, nor have POVMs, since a circuit reads a whole "
            "basis; use Plan.from_matrices, or Pauli labels."
        )
    if part.is_product or part.kind == Kind.DYNAMIC:
        _check_sites(part, shape)
    elif part.kind != Kind.COMPUTATIONAL:
        on_qubits = set(shape) == {2}
        if part.size > levels:
            raise refusal(
                f"A bitwise tree needs qubits, but the register has dimensions "
                f"{tuple(shape[::-1])}; use {option('scheme', 'tree')}."
            )
        most = 2 ** _most_qubits(part) if on_qubits else MAX_REGISTER_GATE_LEVELS
        if (size := part.size if on_qubits else levels) > most:
            raise refusal(
                f"The limit for circuit synthesis of these bases is dimension {most}, got {size}; "
                f"use {option('scheme', 'local')} and one round."
            )


def _check_sites(part: Measurement, shape: Sequence[int]) -> None:
    if tuple(shape[: len(part.dims)]) == part.dims[::-1]:
        return
    dims = tuple(shape[::-1])
    needs = "qubits" if set(part.dims) == {2} else f"the qudits {part.dims}"
    if set(shape) == {2} and sum(qubits_for(part.dims)) == len(shape):
        raise ValueError(
            f"This plan is for the native qudits {part.dims}, but the register has {len(shape)} "
            f'qubits; if groups of them hold the qudits, use Plan({part.dims}, scheme="local", '
            "encoded=True)."
        )
    raise refusal(
        f"The {part.scheme} scheme of this plan needs {needs}, but the register has dimensions "
        f'{dims}; use {option("scheme", "tree")}, or Plan({dims}, scheme="local").'
    )


def check_register(shape: Sequence[int], dense: bool = True) -> None:
    """Refuse a register that is too large; for a table of all its levels, if `dense`."""
    if set(shape) == {2}:
        most = MAX_QUBITS if dense else MAX_WIDE_QUBITS
        if len(shape) > most:
            raise refusal(
                f"The limit is {most} measured qubits, got {len(shape)}; choose those that hold "
                f"the state with {option('qubits')}."
            )
    elif not dense and is_chain(tuple(shape)):
        return
    elif max(shape) > MAX_QUDIT_LEVELS or math.prod(shape) > MAX_REGISTER_LEVELS:
        raise ValueError(
            f"The limit for native qudits is {MAX_QUDIT_LEVELS} levels each and "
            f"{MAX_REGISTER_LEVELS:,} in all, got {str(tuple(shape[::-1]))[:80]}; encode the state "
            "in qubits, or use the chain scheme for a shallow circuit."
        )


@singledispatch
def _most_qubits(part: Measurement) -> int:
    return MAX_MATRIX_QUBITS


@_most_qubits.register
def _(part: TreeBasis) -> int:
    return MAX_QUBITS if part.is_cascade else MAX_MULTIPLEXED_QUBITS


@singledispatch
def _gates(part: Measurement, shape: Sequence[int]) -> list[list[Gate]]:
    """Give each setting's gates.

    This serves any measurement, and one with more structure registers its own.
    """
    if part.kind == Kind.COMPUTATIONAL:
        return [[]]
    if part.is_product:
        return [_site_gates(part.site_unitaries(s)[::-1]) for s in range(part.settings)]
    if set(shape) != {2}:
        return [[RegisterGate(_embedded(part, math.prod(shape)))]]
    layout = TreeLayout(part.size)
    unitary = _embedded(part, layout.width)
    gates = shortcuts.product_gates(unitary)
    if gates is None:
        gates = _shortened(chain(unitary_stages(unitary[None]), layout.heights), part)
    return [fused(gates)]


@_gates.register
def _(part: TreeBasis, shape: Sequence[int]) -> list[list[Gate]]:
    if part.feed_forward:
        return [_site_gates([rotation[..., 0] for rotation in part.rotations])]
    if set(shape) == {2}:
        if part.is_cascade:
            return [fused(cascade(part))]
        return [fused(_shortened(chain(tree_stages(part), part.layout.heights), part))]
    if len(shape) == 1:
        return [[TwoLevel(0, r.first, r.second, r.matrix) for r in part.rotations_of(0)]]
    return [[RegisterGate(_embedded(part, math.prod(shape)))]]


def _site_gates(unitaries: Sequence[Array | None]) -> list[Gate]:
    return [
        QubitGate(wire, matrix) if len(matrix) == 2 else QuditGate(wire, matrix)
        for wire, matrix in enumerate(unitaries)
        if matrix is not None
    ]


def _shortened(gates: list[Gate], part: Measurement) -> list[Gate]:
    """Rebuild a basis in a template's fewer two-qubit gates, if one can be fitted."""
    layout = TreeLayout(part.size)
    template = shortcuts.TEMPLATES.get(layout.heights)
    if template is not None and len(template) < two_qubit_count(gates):
        return shortcuts.fitted_gates(_embedded(part, layout.width), part.size) or gates
    return gates


def _embedded(part: Measurement, levels: int) -> Array:
    """Give the basis change as a matrix that leaves the levels beyond it alone."""
    unitary = np.eye(levels, dtype=complex)
    block = part.forward(np.eye(part.size, dtype=complex))[:, 0].T
    # A user's matrix may be unitary to only seven digits.
    unitary[: part.size, : part.size] = block @ (3 * np.eye(part.size) - block.conj().T @ block) / 2
    return unitary
