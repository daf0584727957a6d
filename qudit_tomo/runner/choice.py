"""Which bases to measure. The intended state may choose them, and goes no further than here."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.backends.interface import Program
from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal, verb
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.encoding import EncodedRegister, levels_in, qubits_for, sites_in
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.register import Register
from qudit_tomo.data.plan import SCHEMES, Plan, check_plan
from qudit_tomo.estimators.chain.long_range import has_lasting_correlations
from qudit_tomo.estimators.chain.search import BONDS
from qudit_tomo.estimators.sparse.bases import automatic_plan, safe_plan
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.chain import MAX_CHAIN_BASES, is_chain
from qudit_tomo.measurements.schemes import adapted_bases, settings_of
from qudit_tomo.runner.forecast import best_plan, expected_noise, is_shallow
from qudit_tomo.states.known import KnownState
from qudit_tomo.states.tensors import canonical
from qudit_tomo.synthesis import automatic_scheme, check_register, plan_size

RUN_SCHEMES = ("auto", *SCHEMES, "sparse", "chain")
# An adapted tree takes about 2^n two-qubit gates. Past this they take longer to run than the local
# scheme, and 2.7 times as long on 8 qubits (benchmarks/defaults.py).
MAX_ADAPTED_QUBITS = 6
# A state with less weight than this in the plan's levels says nothing about them.
MIN_INTENDED_WEIGHT = 1e-3
# A chain of fewer sites has hardly fewer parameters than their whole state.
MIN_CHAIN_SITES = 7
# On more levels the local scheme loses to either of the others at any number of shots.
MAX_COMPARED_LEVELS = 2**16


def first_plan(
    register: Register,
    *,
    dimension: int | Sequence[int] | None = None,
    bases: int = 3,
    scheme: str = "auto",
    phases: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    plan: Plan | None = None,
    rounds: int = 1,
    program: Program | None = None,
    method: str = "likelihood",
    rank: int | None = None,
    shots: int = 8192,
) -> Plan:
    """Give the plan that these options mean on a measured register.

    Given the `program`, "auto" suits the bases to its noise and to the state that it should make.
    It keeps to plans that the `method` and the `rank` can be used with.
    """
    check_register(shape := register.wires, dense=False)
    sites, levels = sites_in(register, dimension), levels_in(register, dimension)
    dims = sites.shape if sites is not register else None
    if plan is not None:
        agrees = levels == check_plan(plan).dimension and dims in (None, plan.encoded and plan.dims)
        shaping = (phases, weights, None if agrees else dimension)
        if any(option is not None for option in shaping) or (bases, scheme) != (3, "auto"):
            raise refusal(
                f"{option('plan')} already fixes the dimension, bases, scheme, phases and "
                "weights; leave those out."
            )
        check_register(shape, not plan.is_wide)
        return plan
    if checks.one_of("scheme", scheme, RUN_SCHEMES) in ("sparse", "chain"):
        if dims:
            raise refusal(
                f"The {scheme} scheme knows qubits alone, not the qudits {sites.dims}; leave out "
                f"{option('dimension')} or {option('scheme', scheme)}."
            )
        size = tuple(shape[::-1]) if levels == math.prod(shape) else levels
        fixed = Plan(size, bases=bases, scheme=scheme, phases=phases, weights=weights)
        return safe_plan(fixed, program.intended_state()) if program and fixed.is_sparse else fixed
    # The program whose intended state may choose the bases.
    known = program if scheme == "auto" and phases is None and weights is None else None
    intended = None if program is None else program.intended_state()
    whole = levels == register.dimension and not dims
    may_be_sparse = whole and (method, rank, rounds) == ("likelihood", None, 1)
    if scheme == "auto":
        if known and (adapted := _adapted_plan(known, sites, levels, bases)):
            return adapted
        if (
            known
            and intended
            and may_be_sparse
            and (best := _by_error(known, intended, bases, shots))
        ):
            return best
        scheme = automatic_scheme(register.dimension if dims else levels, shape)
        if known and set(shape) == {2}:
            scheme = "local"
        # The later rounds are bitwise trees too (benchmarks/encoded.py).
        if rounds > 1 and set(shape) == {2} and levels.bit_count() > 1 and not dims:
            scheme = "bitwise"
        if method == "analytic" and set(shape) != {2}:
            scheme = "tree"
    if set(shape) != {2}:
        check_register(shape)
    else:
        spanned = register.dimension if dims else levels
        _check_width(len(shape), spanned, scheme, bases, intended, may_be_sparse)
    return Plan(
        dims or plan_size(levels, shape, scheme),
        bases=bases,
        scheme=scheme,
        phases=phases,
        weights=weights,
        encoded=bool(dims),
    )


def _by_error(program: Program, intended: KnownState, bases: int, shots: int) -> Plan | None:
    """Give the sparse or the chain plan, if it promises a smaller error than the local one."""
    register, plans = program.register, []
    if (few := automatic_plan(intended, register, bases)) is not None:
        plans.append(few)
    if suits_a_chain(intended, register) and bases <= MAX_CHAIN_BASES:
        plans.append(Plan(register.shape, bases=bases, scheme="chain"))
    if not plans:
        return None
    has_table = register.dimension <= MAX_COMPARED_LEVELS and bases <= MAX_CHAIN_BASES
    local = [Plan(register.shape, bases=bases, scheme="local")] if has_table else []
    best = best_plan([*local, *plans], shots, intended, expected_noise(program))
    return None if best in local else best


def suits_a_chain(intended: KnownState, register: Register) -> bool:
    """Tell whether "auto" may take the chain scheme for this state."""
    shape = register.shape
    if register.sites < MIN_CHAIN_SITES or not is_chain(shape) or not is_shallow(intended, shape):
        return False
    chain = intended.find_chain(shape)
    return chain is not None and not has_lasting_correlations(
        canonical(chain.tensors, most=BONDS[-1])
    )


def adapted_like(plan: Plan, guess: Array, bases: int) -> Plan:
    """Suit trees to `guess` on the levels that the settings of `plan` span.

    The guess may go on past the plan's dimension, with the amplitudes that have leaked.
    """
    parts = adapted_bases(checks.unit_vector("guess", guess), plan.register, plan.levels, bases)
    dims = plan.dims if plan.encoded else None
    return Plan.from_parts(plan.dimension, parts, dims, encoded=plan.encoded)


def packing_diagnostics(plan: Plan, register: Register) -> list[Diagnostic]:
    """Warn of a plan whose qudits the qubits would not hold in groups, as a user might think."""
    if plan.encoded or not register.is_qubits or all(d.bit_count() == 1 for d in plan.dims[1:]):
        return []
    if Kind.FOURIER in plan.kinds or sum(qubits_for(plan.dims)) != register.sites:
        return []
    return [
        Diagnostic(
            "packed-qudits",
            f"This plan takes the levels of the qudits {plan.dims} for the binary numbers 0 to "
            f"{plan.dimension - 1} of all the qubits. If each qudit has qubits of its own, the "
            "state will be wrong: make the plan with encoded=True.",
        )
    ]


def _check_width(
    qubits: int,
    levels: int,
    scheme: str,
    bases: int,
    intended: KnownState | None,
    may_be_sparse: bool,
) -> None:
    """Refuse qubits whose table of counts would be too large, and name only what would work."""

    def fits(size: int) -> bool:
        return settings_of(scheme, size, bases) * size <= checks.MAX_TABLE_CELLS

    if qubits <= checks.MAX_QUBITS and fits(1 << (levels - 1).bit_length()):
        return
    most = max(count for count in range(1, checks.MAX_QUBITS + 1) if fits(2**count))
    remedy = f"Choose fewer with {option('qubits')}"
    if intended is not None and may_be_sparse and intended.find_terms():
        remedy += f", or use {option('scheme', 'sparse')}, since the state has few terms"
    elif (
        intended is not None
        and may_be_sparse
        and suits_a_chain(intended, Register.of_qubits(qubits))
    ):
        remedy += f", or use {option('scheme', 'chain')}, since the circuit is shallow"
    elif intended is not None and intended.find_stabilisers():
        remedy += f", or use {verb('certify')} for the fidelity of this stabiliser state"
    raise refusal(
        f"The limit for {bases} bases of the {scheme} scheme is {most} measured qubits, got "
        f"{qubits}. {remedy}."
    )


def _adapted_plan(program: Program, sites: Register, levels: int, bases: int) -> Plan | None:
    """Suit trees to the intended state, where their gates do no harm and that state is known."""
    shape, noise = program.shape, program.noise
    if set(shape) == {2}:
        suits = len(shape) <= MAX_ADAPTED_QUBITS and not (noise.gates or noise.readout)
    else:
        suits = automatic_scheme(levels, shape) == "tree"
    intended = program.ideal_state() if suits and levels <= math.prod(shape) else None
    if intended is None or np.linalg.norm(sites.pick(intended, levels)) ** 2 < MIN_INTENDED_WEIGHT:
        return None
    # On qubits, trees that follow the bits are as accurate, and take about half the gates.
    size = sites.shape if isinstance(sites, EncodedRegister) else levels
    fixed = Plan(size, encoded=set(shape) == {2})
    return adapted_like(fixed, sites.pick(intended, fixed.levels), bases)
