"""Which kind of target a circuit, vector or set of terms is, and so which design measures it."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from qudit_tomo import backends
from qudit_tomo.backends.interface import Program
from qudit_tomo.backends.qiskit.stabiliser_states import stabiliser_circuit
from qudit_tomo.certification.any_state import AnyState
from qudit_tomo.certification.design import Design, register_name
from qudit_tomo.certification.few_terms import Ghz, W
from qudit_tomo.certification.frames import NEGLIGIBLE
from qudit_tomo.certification.stabilisers import Stabiliser
from qudit_tomo.certification.tableau import stabiliser_state
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.data.bit_tallies import to_bits
from qudit_tomo.sparse.terms import MAX_QUBITS, Terms, checked_terms, terms_of

# `AnyState` holds a number for each of levels^2 strings, and multiplies by matrices of a site's.
MAX_ANY_QUBITS = 10
MAX_QUDIT_LEVELS = 256
UNNAMED = "the target"
WHAT_WORKS = (
    f"certify takes any state of up to {MAX_ANY_QUBITS} qubits, or of qudits with up to "
    f"{MAX_QUDIT_LEVELS} levels in all; and on up to {MAX_QUBITS} qubits the state of a Clifford "
    "circuit, GHZ with any phase, and W."
)


class Target(Protocol):
    def design(self, rng: np.random.Generator) -> Design:
        """A fresh draw of the settings."""


def recognised(target: Any, program: Program, qubits: Any, settings: int) -> Target:
    """The user's `target`, or with None what `program` is meant to make, on its measured wires.

    Args:
        qubits: The user's choice among the preparation's. A wider target circuit shares it.
        settings: The most that the design may use.
    """
    shape = program.shape
    if len(shape) > MAX_QUBITS or not (_is_small(shape) or set(shape) == {2}):
        raise ValueError(
            f"The register has {register_name(shape)}, which is too many. {WHAT_WORKS}"
        )
    if target is None:
        return _from_program("prep", program, settings)
    if backends.is_circuit(target := stabiliser_circuit(target)):
        return _from_program("target", _target_program(target, program, qubits), settings)
    if isinstance(target, Mapping):
        if set(shape) != {2}:
            raise ValueError("target can list terms only on qubits; for qudits give a vector.")
        return from_terms(checked_terms("target", target, len(shape)), len(shape), settings)
    return from_vector(_vector(backends.target_array(target), shape), shape, settings)


def target_digest(target: Any) -> str:
    """Tells a checkpoint whether a call repeats the same `target`."""
    if backends.is_circuit(target := stabiliser_circuit(target)):
        return backends.program_for(target, None, None).fingerprint()
    levels, amplitudes = [], backends.target_array(target)
    if isinstance(target, Mapping):
        levels = sorted(target, key=str)
        amplitudes = [target[level] for level in levels]
    rounded = checks.finite_array("target", amplitudes, complex).round(10) + 0
    return hashlib.sha256(" ".join(map(str, levels)).encode() + rounded.tobytes()).hexdigest()[:16]


def from_vector(vector: Array, shape: Sequence[int], settings: int) -> Target:
    levels = np.flatnonzero(np.abs(vector) > NEGLIGIBLE)
    # One term more than W has is enough to tell that it is neither GHZ nor W.
    terms = {int(level): complex(vector[level]) for level in levels[: len(shape) + 2]}
    if not _is_small(shape):
        return from_terms(terms, len(shape), settings)
    name = _family(terms, len(shape)) if set(shape) == {2} else None
    return AnyState(name or UNNAMED, vector, shape, settings)


def from_terms(terms: Terms, qubits: int, settings: int) -> Target:
    if qubits <= MAX_ANY_QUBITS:
        vector = np.zeros(2**qubits, complex)
        vector[list(terms)] = list(terms.values())
        return from_vector(vector, [2] * qubits, settings)
    name = _family(terms, qubits)
    if name is None:
        raise ValueError(
            f"target is neither GHZ nor W, and has {qubits} qubits. {WHAT_WORKS} Give a Clifford "
            "state as its circuit."
        )
    bits, amplitudes = to_bits(list(terms), qubits), np.array(list(terms.values()))
    if len(terms) <= 2:
        return Ghz(name, bits, amplitudes, settings)
    start = _commonest(bits)
    return W(name, start, amplitudes @ (bits ^ start), settings)


def _from_program(role: str, program: Program, settings: int) -> Target:
    shape, count = program.shape, len(program.shape)
    if _is_small(shape) and (vector := program.ideal_state()) is not None:
        return from_vector(vector, shape, settings)
    gates = program.ideal_gates()
    if gates is not None and set(gates.shape) == set(shape) == {2}:
        terms = terms_of(gates, count)
        if terms and (_is_small(shape) or _family(terms, count)):
            return from_terms(terms, count, settings)
        if state := stabiliser_state(gates.steps, len(gates.shape), count):
            return Stabiliser("a stabiliser state", state, settings)
    if _is_small(shape) and (vector := program.ideal_state(math.inf)) is not None:
        return from_vector(vector, shape, settings)
    remedy = "Give target= the state that it should make" if role == "prep" else "Give another"
    if gates is None:
        cause = "holds a reset, feed-forward or a measurement that is not final"
    elif _is_small(shape):
        cause = "leaves the measured qubits entangled with others, or is too wide to simulate"
    else:
        cause = "does not make one pure Clifford, GHZ or W state of them"
    raise ValueError(
        f"The state of the {register_name(shape)} is unknown, since {role} {cause}. {remedy}, as a "
        f"circuit, a vector or {{level: amplitude}}, or choose other qubits=. {WHAT_WORKS}"
    )


def _target_program(circuit: Any, program: Program, qubits: Any) -> Program:
    if backends.sdk_of(circuit) != program.sdk:
        raise TypeError(
            f"target is a {backends.sdk_of(circuit)} circuit and prep a {program.sdk} one, and the "
            f"two order qubits in opposite ways; give a {program.sdk} circuit, or a vector."
        )
    found = backends.program_for(circuit, None, None)
    if qubits is not None and len(found.shape) > len(program.shape):
        found = backends.program_for(circuit, None, qubits)
    if found.shape != program.shape:
        raise ValueError(
            f"target is a circuit on {register_name(found.shape)}, but prep is measured on "
            f"{register_name(program.shape)}; make them agree, or choose some with qubits=."
        )
    if found.noise.gates:
        raise ValueError("target holds a noise channel; give the circuit of the pure state.")
    return found


def _vector(given: Any, shape: Sequence[int]) -> Array:
    """A unit vector of the register, from a vector or the density matrix of a pure state."""
    levels = math.prod(shape)
    array = checks.finite_array("target", given, complex)
    if array.shape == (levels, levels):
        column = checks.unit_vector("target", array[:, np.abs(array.diagonal()).argmax()])
        if not np.allclose(array, np.trace(array) * np.outer(column, column.conj()), atol=1e-6):
            raise ValueError("target is a mixed state; certify needs a pure one.")
        return column
    if set(shape) == {2} and array.ndim == 1 and levels // 2 < len(array) < levels:
        # A qudit that is held in the lowest levels of its qubits.
        array = resized(array, levels)
    if array.shape != (levels,):
        raise ValueError(
            f"target has shape {array.shape}, but the register has {register_name(shape)}; give a "
            "vector of all its levels, a circuit or {level: amplitude}."
        )
    return checks.unit_vector("target", array)


def _is_small(shape: Sequence[int]) -> bool:
    return math.prod(shape) <= (2**MAX_ANY_QUBITS if set(shape) == {2} else MAX_QUDIT_LEVELS)


def _family(terms: Terms, qubits: int) -> str | None:
    """The name of a state that has a design at any size."""
    bits = to_bits(list(terms), qubits)
    if len(terms) <= 2:
        return "a GHZ state" if qubits > 2 and (bits[0] != bits[-1]).all() else UNNAMED
    return "a W state" if ((bits ^ _commonest(bits)).sum(axis=1) == 1).all() else None


def _commonest(bits: Array) -> Array:
    return np.asarray(bits.mean(axis=0) > 0.5, np.uint8)
