"""The quantities of a fitted state, each with the narrowest error bar that holds."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.inference import spectra
from qudit_tomo.inference.direct.choice import direct_expectation, direct_fidelity, narrowest
from qudit_tomo.inference.fitted import FittedState
from qudit_tomo.inference.values import Estimate, Fidelity
from qudit_tomo.states import tensors
from qudit_tomo.states.known import DenseState, KnownState


def fidelity(fit: FittedState, target: KnownState) -> Fidelity:
    found = fit.fidelity(target)
    if not fit.yields_to_direct:
        return found
    return found.replaced_by(narrowest(found, partial(direct_fidelity, fit.counts, target)))


def expectation(fit: FittedState, operator: PauliSum | Array) -> Estimate:
    found = fit.expectation(operator)
    if fit.yields_to_direct:
        found = narrowest(found, partial(direct_expectation, fit.counts, operator))
    if isinstance(operator, PauliSum):
        middle = operator.terms.get((), 0.0)
        return found.within(middle - operator.span / 2, middle + operator.span / 2)
    return found


def entropy(fit: FittedState, part: Subsystem) -> Estimate:
    checks.check_spectrum("entropy()", part.dimension)
    return fit.entropy(part).within(0, np.log2(part.dimension))


def negativity(fit: FittedState, side: Subsystem) -> Estimate:
    register, sites = side
    checks.check_spectrum("negativity()", register.dimension)
    value = partial(spectra.negativity, register=register, sites=sites)
    gradient = partial(spectra.negativity_gradient, register=register, sites=sites)
    smaller = min(side.dimension, register.dimension // side.dimension)
    return fit.quantity(Subsystem.whole(register), value, gradient).within(0, (smaller - 1) / 2)


def of_matrix(fit: FittedState, function: Callable[[Array], Any]) -> Estimate:
    """Give a user's function of the whole density matrix."""
    register, levels = fit.counts.register, fit.counts.plan.dimension
    checks.check_spectrum("quantity()", levels)
    if not callable(function):
        raise TypeError(f"function must be a function of a density matrix, got {function!r:.60}.")
    whole = Subsystem.whole(register if register.dimension == levels else Register((levels,)))
    return fit.quantity(whole, partial(_real_value, function))


def site_tensors(fit: FittedState) -> list[Array]:
    """Give the dominant eigenvector as a matrix product state, site 0 first."""
    register, state = fit.counts.register, fit.dominant
    if state.dimension < register.dimension:
        state = DenseState(resized(state.vector(), register.dimension))
    if (chain := state.find_chain(register.shape)) is None:
        raise ValueError(
            f"This state needs bonds past the limit of {tensors.MAX_BOND}; use result.state."
        )
    listed = tensors.mirrored(chain.tensors) if register.little_endian else chain.tensors
    return [tensor.copy() for tensor in listed]


def _real_value(function: Callable[[Array], Any], rho: Array) -> float:
    returned = function(rho.copy())
    value = np.asarray(returned)
    is_number = value.size == 1 and value.dtype.kind in "biufc" and np.isfinite(value)
    if not is_number or abs(value.imag) > checks.HERMITIAN_TOLERANCE * max(1.0, abs(value.item())):
        raise ValueError(
            f"function must return one real number that is finite, but gave {returned!r:.60}; ask "
            "for each entry, and for real and imaginary parts, by itself."
        )
    return float(value.real.item())
