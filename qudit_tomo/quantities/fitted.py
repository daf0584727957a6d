"""`FittedState`: the quantities of one fit, each with its error bar.

Each is taken of the part of rho within the levels that it is defined on, scaled to unit trace.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.paulis import HERMITIAN_TOLERANCE
from qudit_tomo.core.register import Register
from qudit_tomo.core.threads import one_thread
from qudit_tomo.models.observable import Observable
from qudit_tomo.quantities import neighbours, spectra
from qudit_tomo.quantities.operators import Conditioned, Mixture, OnSites
from qudit_tomo.quantities.reduction import Subsystem, on_levels
from qudit_tomo.quantities.values import MAX_FRACTION_STDERR, Estimate
from qudit_tomo.uncertainty.uncertainty import Uncertainty

# An error bar takes the eigenvalues of some dozens of matrices: about half a minute at this size.
MAX_MATRIX_LEVELS = 1024
# About one count at the default shots. The entropy's slope is taken no steeper than it is there;
# what a smaller eigenvalue adds is in `neighbours.squared_bias`.
SMALLEST_EIGENVALUE = 1e-4


def real_value(function: Callable[[Array], Any], rho: Array) -> float:
    returned = function(rho.copy())
    value = np.asarray(returned)
    is_number = value.size == 1 and value.dtype.kind in "biufc" and np.isfinite(value)
    if not is_number or abs(value.imag) > HERMITIAN_TOLERANCE * max(1.0, abs(value.item())):
        raise ValueError(
            f"function must return one real number that is finite, but gave {returned!r:.60}; ask "
            "for each entry, and for real and imaginary parts, by itself."
        )
    return float(value.real.item())


def check_size(what: str, levels: int) -> None:
    if levels > MAX_MATRIX_LEVELS:
        raise ValueError(
            f"{what} would need a density matrix of {levels:,} levels, and the limit is "
            f"{MAX_MATRIX_LEVELS:,}. The entropy of a few sites, the expectation of Pauli strings "
            "and the fidelity to a pure state work at any size."
        )


@dataclass(frozen=True, eq=False)
class FittedState:
    uncertainty: Uncertainty

    def expectation(self, observable: Observable) -> Estimate:
        rho = self.uncertainty.state.ensemble
        block = on_levels(rho, len(observable.diagonal))
        value = block.expectation(observable)
        if block is not rho:
            observable = Conditioned(observable, rho.levels, value, block.trace / rho.trace)
        return Estimate(value, self.uncertainty.variance(observable) ** 0.5)

    def purity_stderr(self, levels: int) -> float:
        """The gradient of tr(rho^2) is 2 rho."""
        block = self.uncertainty.state.ensemble.restricted(levels)
        stderr = 2 * self.expectation(Mixture(block)).stderr / block.trace
        return min(stderr, MAX_FRACTION_STDERR)

    def entropy(self, part: Subsystem) -> Estimate:
        check_size("entropy()", part.dimension)
        gradient = partial(spectra.entropy_gradient, resolution=SMALLEST_EIGENVALUE)
        return self.of_matrix(part, spectra.entropy, gradient)

    def negativity(self, part: Subsystem) -> Estimate:
        check_size("negativity()", part.register.dimension)
        value = partial(spectra.negativity, register=part.register, sites=part.sites)
        gradient = partial(spectra.negativity_gradient, register=part.register, sites=part.sites)
        return self.of_matrix(Subsystem.whole(part.register), value, gradient)

    def quantity(self, function: Callable[[Array], float], levels: int) -> Estimate:
        check_size("quantity()", levels)
        if not callable(function):
            raise TypeError(
                f"function must be a function of a density matrix, got {function!r:.60}."
            )
        return self.of_matrix(Subsystem.whole(Register((levels,))), partial(real_value, function))

    def of_matrix(
        self,
        part: Subsystem,
        function: Callable[[Array], float],
        gradient: Callable[[Array], Array] | None = None,
    ) -> Estimate:
        with one_thread():
            matrix = part.state(self.uncertainty.state.ensemble)
            if gradient is None:
                variance = neighbours.squared_error(self.uncertainty, part.state, function)
            else:
                variance = neighbours.squared_bias(self.uncertainty, part.state, function)
                variance += self.expectation(OnSites(gradient(matrix), part)).stderr ** 2
            return Estimate(function(matrix), variance**0.5)
