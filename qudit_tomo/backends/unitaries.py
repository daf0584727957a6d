"""The boundary at which a user's gate, of either SDK or none, becomes a matrix."""

import math
from typing import Any

import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.conversions import program_on
from qudit_tomo.backends.interface import Program
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, pure_part
from qudit_tomo.core.foreign import check_factors
from qudit_tomo.core.register import Register
from qudit_tomo.measurements.given import checked_unitary, unitary_defect

# The most amplitudes that are kept for a circuit's action on all its inputs.
MAX_AMPLITUDES = 2**22
# Gates in single precision are unitary to about this.
ROUNDING = 1e-5


def as_unitary(value: Any, sites: Register, dimension: int, name: str = "target") -> Array:
    """Check a gate for the first `dimension` levels of `sites`, and give its matrix on those.

    A circuit is read as `as_state` reads one. A matrix may also be on all the levels of the qubits.
    """
    check_factors(name, value, sites.shape)
    if not (backends.is_circuit(value) or isinstance(value, tuple)) and (
        sdk := backends.sdk_of(value)
    ):
        value = backends.sdk_named(sdk).own_gate(value)
    if backends.is_circuit(value):
        program = program_on(value, sites.carrier)
        if program.register.dimension not in (dimension, sites.carrier.dimension):
            raise ValueError(
                f"{name} is a circuit on {program.register.name}, but the gate is measured on "
                f"{sites.carrier.name}; give a circuit on those, or a unitary of {dimension} rows."
            )
        found = None if program.noise.gates else intended_unitary(program, sites, dimension)
        if found is None:
            raise ValueError(
                f"{name} is not one unitary on the gate's {dimension} levels; give a circuit with "
                "no noise, measurement or leakage, or a matrix."
            )
        return found
    matrix = checks.finite_array(name, value, complex)
    if matrix.shape == (sites.carrier.dimension,) * 2 and len(matrix) > dimension:
        matrix = sites.pick(sites.pick(matrix, dimension).T, dimension).T
    return checked_unitary(name, matrix, dimension)


def intended_unitary(program: Program, sites: Register, dimension: int) -> Array | None:
    """Give what a circuit is meant to do, with no noise, to the first `dimension` levels.

    Its other wires start in level 0. None if it entangles them, is random or leaves those levels.
    """
    circuit, size = program.ideal_gates(), program.register.dimension
    if circuit is None or dimension * (total := math.prod(circuit.shape)) > MAX_AMPLITUDES:
        return None
    inputs = np.zeros((dimension, total), complex)
    inputs[:, :size] = sites.place(np.eye(dimension), size) if size > dimension else np.eye(size)
    tensor = inputs.reshape(dimension, *circuit.shape[::-1])
    for matrix, wires in circuit.steps:
        axes, count = [-1 - wire for wire in wires[::-1]], len(wires)
        gate = matrix.reshape([tensor.shape[axis] for axis in axes] * 2)
        acted = np.tensordot(gate, tensor, (list(range(count, 2 * count)), axes))
        tensor = np.moveaxis(acted, range(count), axes)
    if (norm := np.linalg.norm(tensor)) < 1e-9:
        return None
    images = pure_part(tensor.ravel() / norm, (dimension, total // size, size), [0, 2])
    if images is None:
        return None
    images = images.reshape(dimension, size) * dimension**0.5
    matrix = (sites.pick(images, dimension) if size > dimension else images).T
    is_unitary = unitary_defect(matrix) < ROUNDING
    return checked_unitary("The circuit", matrix, dimension) if is_unitary else None
