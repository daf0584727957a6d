"""Choose the design that measures the fidelity to a target."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from qudit_tomo.certification.any_state import AnyState
from qudit_tomo.certification.design import Design
from qudit_tomo.certification.few_terms import Ghz, W
from qudit_tomo.certification.matrix_products import MAX_BOND, MatrixProduct
from qudit_tomo.certification.stabilisers import Stabiliser
from qudit_tomo.core.advice import option, refusal, verb
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import to_bits
from qudit_tomo.core.checks import MAX_WIDE_QUBITS
from qudit_tomo.core.register import Register
from qudit_tomo.states.known import QUICK_WORK, DenseState, KnownState, TermState
from qudit_tomo.states.terms import Terms

# `AnyState` holds a number for each of levels^2 strings, and multiplies by matrices of a site's.
MAX_ANY_QUBITS = 10
MAX_QUDIT_LEVELS = 256
USEFUL_ERROR = 0.05
UNNAMED = "the target"
WHAT_WORKS = (
    f"certify takes any state of up to {MAX_ANY_QUBITS} qubits, or of qudits with up to "
    f"{MAX_QUDIT_LEVELS} levels in all; and on up to {MAX_WIDE_QUBITS} qubits the state of a "
    "Clifford circuit, GHZ with any phase, W, and a shallow circuit that is nearly Clifford."
)


class Designer(Protocol):
    def design(self, rng: np.random.Generator) -> Design:
        """Draw the settings afresh."""


def check_width(register: Register) -> None:
    """Refuse a register on which no target has a design."""
    if register.sites > MAX_WIDE_QUBITS or not (_is_small(register.wires) or register.is_qubits):
        raise ValueError(f"The register has {register.name}, which is too many. {WHAT_WORKS}")


def designer_for(
    target: KnownState, register: Register, settings: int, shots: float = math.inf
) -> Designer:
    """Find a form of the target that has a design for at most these settings and shots."""
    shape, small = register.wires, _is_small(register.wires)
    if not target.is_pure:
        raise refusal(
            "target is a mixed state, or a circuit that leaves the measured qubits entangled with "
            "others, and the fidelity to that cannot be measured directly. Give a "
            f"pure one, or find the state with {verb('run')} and take its fidelity."
        )
    if small and (vector := target.find_vector(QUICK_WORK)) is not None:
        return from_vector(vector, shape, settings)
    if register.is_qubits:
        terms = target.find_terms()
        if terms and (small or _family(terms, register.sites)):
            return from_terms(terms, register.sites, settings)
        if stabilisers := target.find_stabilisers():
            return Stabiliser("a stabiliser state", stabilisers, settings)
        chain = None if small else target.find_chain(shape)
        if chain is not None and max(chain.bonds) <= MAX_BOND:
            return _worth_its_shots(MatrixProduct(UNNAMED, chain, settings), shots)
    if small or not target.is_fixed:
        return from_vector(target.vector(), shape, settings)
    raise refusal(
        f"The target has {register.name}. It is no pure Clifford, GHZ or W state, and it is too "
        f"entangled along its line for bonds of {MAX_BOND}. {WHAT_WORKS} Give such a state as "
        f"{option('target')}, or choose fewer {option('qubits')} and use {verb('run')}."
    )


def _worth_its_shots(designer: MatrixProduct, shots: float) -> MatrixProduct:
    if (needed := (designer.spread / USEFUL_ERROR) ** 2) > shots:
        raise refusal(
            f"The target is too far from any stabiliser state: an error bar of {USEFUL_ERROR} "
            f"would take about {needed:.1g} shots, and {shots:,} are given. {WHAT_WORKS} For any "
            f"shallow circuit, use {verb('run')} with {option('scheme', 'chain')}, whose fidelity "
            "rests on a model."
        )
    return designer


def from_vector(vector: Array, shape: Sequence[int], settings: int) -> Designer:
    # A state with more terms than W has is neither GHZ nor W.
    terms = DenseState(vector).find_terms(len(shape) + 1) if set(shape) == {2} else None
    return AnyState((terms and _family(terms, len(shape))) or UNNAMED, vector, shape, settings)


def from_terms(terms: Terms, qubits: int, settings: int) -> Designer:
    """Design for the terms of any state on few qubits, or for those of GHZ or W on many."""
    if qubits <= MAX_ANY_QUBITS:
        return from_vector(TermState(terms, 2**qubits).vector(), [2] * qubits, settings)
    name = _family(terms, qubits)
    assert name is not None
    bits, amplitudes = to_bits(list(terms), qubits), np.array(list(terms.values()))
    if len(terms) <= 2:
        return Ghz(name, bits, amplitudes, settings)
    start = _commonest(bits)
    return W(name, start, amplitudes @ (bits ^ start), settings)


def _is_small(shape: Sequence[int]) -> bool:
    return math.prod(shape) <= (2**MAX_ANY_QUBITS if set(shape) == {2} else MAX_QUDIT_LEVELS)


def _family(terms: Terms, qubits: int) -> str | None:
    """Give the name of a state that has a design at any size."""
    bits = to_bits(list(terms), qubits)
    if len(terms) <= 2:
        return "a GHZ state" if qubits > 2 and (bits[0] != bits[-1]).all() else UNNAMED
    return "a W state" if ((bits ^ _commonest(bits)).sum(axis=1) == 1).all() else None


def _commonest(bits: Array) -> Array:
    return np.asarray(bits.mean(axis=0) > 0.5, np.uint8)
