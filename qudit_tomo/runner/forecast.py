"""The errors that a plan would have on the intended state, by which "auto" chooses."""

import math
from collections.abc import Sequence

from qudit_tomo.backends.interface import Program
from qudit_tomo.core.advice import option, refusal, verb
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.chain.estimator import unseen_shots
from qudit_tomo.estimators.chain.search import BONDS
from qudit_tomo.estimators.choice import estimator_for
from qudit_tomo.states.known import KnownState
from qudit_tomo.states.tensors import canonical

# What a gate between two sites is taken to lose on a noisy backend, and the most in all.
GATE_ERROR, MAX_NOISE = 0.0075, 0.5
# The share of the noise that stays as an error of the fidelity, since the settings cannot find its
# kind (benchmarks/defaults.py). Sparse bases measure the fidelity itself.
UNKNOWN_SHARE = {"local": 0.25, "chain": 0.1, "sparse": 0.0}
# A parity's error, with its readout's, in units of sqrt(noise / shots).
PARITY_ERROR = 2.2
# The local scheme assumes least about the state, so another must be this many times better.
PREFERENCE = 1.8
# With a larger infidelity the fit follows the shot noise, and its error bars say nothing.
USELESS_INFIDELITY = 0.2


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
            own = {
                "sparse": PARITY_ERROR * (noise / shots) ** 0.5,
                "chain": unseen_shots(len(plan.site_dims)) / (shots * plan.bases),
            }.get(plan.scheme, 0)
            error = math.hypot(infidelity, UNKNOWN_SHARE[plan.scheme] * noise, own)
            errors[plan] = error / PREFERENCE if plan.scheme == "local" else error
    return min(errors, key=errors.__getitem__, default=None)


def is_shallow(intended: KnownState, shape: Sequence[int]) -> bool:
    """Tell whether the largest bonds of a chain would hold the state."""
    chain = intended.find_chain(shape)
    return (
        chain is not None and canonical(chain.tensors, most=BONDS[-1]).dropped < USELESS_INFIDELITY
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
            f"{option('scheme', 'local')}; or take local quantities alone: give {verb('collect')} "
            "a plan of the chain scheme, and use counts.expectation."
        )
