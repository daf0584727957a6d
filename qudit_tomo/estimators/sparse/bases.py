"""When to measure with the sparse scheme, and at which angles. The intended state ends here."""

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import to_bits
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.sparse.pairs import Pairs
from qudit_tomo.estimators.sparse.phases import is_thin
from qudit_tomo.measurements.equator import MAX_SPARSE_BASES, sparse_bases
from qudit_tomo.measurements.equator_angles import angles_for, state_cost
from qudit_tomo.states.known import KnownState

# Past this size the local scheme's 2^n amplitudes drown in shot noise, whatever the state.
MAX_LOCAL_QUBITS = 12
# Up to that size, the levels of the register must be this many times the pairs of terms.
LEVELS_PER_PAIR = 8
# The fixed angles are kept unless they would multiply the variance by more than this.
TOLERATED_COST = 4


def automatic_plan(intended: KnownState, register: Register, bases: int) -> Plan | None:
    """Choose bases for the intended state, if it has so few terms that they determine it."""
    qubits = register.sites
    fits = register.is_qubits and qubits <= checks.MAX_WIDE_QUBITS
    terms = intended.find_terms() if fits and bases <= MAX_SPARSE_BASES else None
    if terms is None:
        return None
    angles = angles_for(terms, qubits, bases - 1)
    if qubits <= MAX_LOCAL_QUBITS:
        pairs = Pairs(to_bits(list(terms), qubits), angles)
        # Few parities leave rivals, which the local scheme tells apart.
        if LEVELS_PER_PAIR * len(pairs) > 2**qubits or is_thin(pairs):
            return None
    return plan_at(angles)


def safe_plan(fixed: Plan, intended: KnownState) -> Plan:
    """Keep the fixed sparse plan, unless it would nearly miss a phase of the intended state."""
    terms = intended.find_terms() if fixed.dimension == intended.dimension else None
    if terms is None:
        return fixed
    suited = angles_for(terms, fixed.qubits, fixed.bases - 1)
    is_poor = state_cost(fixed.angles, terms) > TOLERATED_COST * state_cost(suited, terms)
    # The qubits that a fourth basis leaves unturned must be ones that vary.
    return plan_at(suited) if is_poor or fixed.bases > 3 else fixed


def plan_at(angles: Array) -> Plan:
    """Make the sparse plan that has these `Plan.angles`."""
    return Plan.from_parts(2 ** angles.shape[1], sparse_bases(angles))
