"""The errors that a plan would have on the intended state, by which "auto" chooses."""

import math
from collections.abc import Sequence

from qudit_tomo.backends.interface import Program
from qudit_tomo.core.advice import COLLECT, option, refusal, worded
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.chain.search import BONDS
from qudit_tomo.estimators.choice import estimator_for
from qudit_tomo.inference.thresholds import MAX_RELIABLE_INFIDELITY
from qudit_tomo.states.known import KnownState
from qudit_tomo.states.tensors import canonical

# What a gate between two sites is taken to lose on a noisy backend, and the most in all.
GATE_ERROR, MAX_NOISE = 0.0075, 0.5
# The local scheme assumes least about the state, so another must be this many times better.
PREFERENCE = 1.8


def expected_noise(program: Program) -> float:
    """Guess the share of the state that the preparation's gates lose."""
    gates = program.ideal_gates() if program.noise.gates else None
    joint = 0 if gates is None else sum(len(step.wires) > 1 for step in gates.steps)
    return min(MAX_NOISE, 1 - (1 - GATE_ERROR) ** joint)


def expected_infidelity(plan: Plan, shots: int, intended: KnownState, noise: float) -> float | None:
    """Forecast that of `state`, or give None if no fit suits the plan or the state is unknown."""
    try:
        estimator = estimator_for(plan, "likelihood", None)
    except ValueError:
        return None
    return estimator.expected_infidelity(plan, shots, intended, noise) if intended.is_pure else None


def best_plan(plans: Sequence[Plan], shots: int, intended: KnownState, noise: float) -> Plan | None:
    """Choose the plan that promises a fidelity the smallest error, if any promises one."""
    errors = {}
    for plan in plans:
        if (infidelity := expected_infidelity(plan, shots, intended, noise)) is not None:
            unseen = estimator_for(plan, "likelihood", None).unseen_error(plan, shots, noise)
            error = math.hypot(infidelity, unseen)
            errors[plan] = error / PREFERENCE if plan.scheme == "local" else error
    return min(errors, key=errors.__getitem__, default=None)


def is_shallow(intended: KnownState, shape: Sequence[int]) -> bool:
    """Tell whether the largest bonds of a chain would hold the state."""
    chain = intended.find_chain(shape)
    return (
        chain is not None
        and canonical(chain.tensors, most=BONDS[-1]).dropped < MAX_RELIABLE_INFIDELITY
    )


def check_shallow(program: Program, intended: KnownState) -> None:
    """Refuse a circuit that is known to be too entangled for the chain scheme."""
    gates, shape = program.ideal_gates(), program.register.shape
    # With qubits that are not read, a state with no chain may be mixed, and still shallow.
    is_known = gates is not None and (len(gates.shape) == len(shape) or intended.find_chain(shape))
    if is_known and not is_shallow(intended, shape):
        raise refusal(
            f"The circuit is too entangled along its line for {option('scheme', 'chain')}, whose "
            f"bonds hold {BONDS[-1]} Schmidt vectors. Measure a circuit of at most 12 qubits with "
            f"{option('scheme', 'local')}; or take local quantities alone: measure a plan of the "
            f"chain scheme with {COLLECT}, and use "
            f"{worded('counts.expectation', 'estimate --direct')}."
        )
