"""When to measure with the sparse scheme, and at which angles. The intended state ends here."""

from qudit_tomo.backends.interface import Program
from qudit_tomo.data.bit_tallies import to_bits
from qudit_tomo.data.plan import Plan
from qudit_tomo.sparse import estimate  # noqa: F401  (importing it overloads `estimate`)
from qudit_tomo.sparse.angles import angles_for, state_cost
from qudit_tomo.sparse.pairs import Pairs
from qudit_tomo.sparse.phases import is_thin
from qudit_tomo.sparse.plan import MAX_BASES, SparsePlan
from qudit_tomo.sparse.terms import MAX_QUBITS, Terms, terms_of

# On fewer qubits the local scheme does as well for W, and sees the strays' coherences too
# (benchmarks/sparse.py, crossover).
MIN_QUBITS = 8
# Past this size the local scheme's 2^n amplitudes drown in shot noise, whatever the state.
MAX_LOCAL_QUBITS = 12
# Up to that size, the levels of the register must be this many times the pairs of terms.
LEVELS_PER_PAIR = 8
# The fixed angles are kept unless they would multiply the variance by more than this.
TOLERATED_COST = 4


def _intended(program: Program) -> Terms | None:
    return terms_of(program.ideal_gates(), len(program.shape))


def automatic_plan(program: Program, bases: int) -> Plan | None:
    """Bases for the intended state, if it has so few terms that they beat the local scheme."""
    qubits = len(program.shape)
    fits = set(program.shape) == {2} and MIN_QUBITS <= qubits <= MAX_QUBITS and bases <= MAX_BASES
    terms = _intended(program) if fits else None
    if terms is None:
        return None
    angles = angles_for(terms, qubits, bases - 1)
    if qubits <= MAX_LOCAL_QUBITS:
        pairs = Pairs(to_bits(list(terms), qubits), angles)
        # Few parities leave rivals, which the local scheme tells apart.
        if LEVELS_PER_PAIR * len(pairs) > 2**qubits or is_thin(pairs):
            return None
    return SparsePlan.from_angles(angles)


def safe_plan(fixed: Plan, program: Program) -> Plan:
    """The fixed sparse plan, unless it would nearly miss a phase of the intended state."""
    assert isinstance(fixed, SparsePlan)
    terms = _intended(program) if fixed.dims == program.shape else None
    if terms is None:
        return fixed
    suited = angles_for(terms, fixed.qubits, fixed.bases - 1)
    # The qubits that a fourth basis leaves unturned must be ones that vary.
    poor = fixed.bases > 3 or state_cost(fixed.angles, terms) > TOLERATED_COST * state_cost(
        suited, terms
    )
    return SparsePlan.from_angles(suited) if poor else fixed
