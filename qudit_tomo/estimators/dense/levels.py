"""What a fit has on some of its levels or outside them, with no matrix of all levels."""

import math

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.encoding import EncodedRegister
from qudit_tomo.estimators.dense.fitted import DenseFit
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.inference.fitted import FittedState


def populations(fit: FittedState) -> Array:
    """Give the diagonal of `fit.matrix_on_levels()`."""
    if not isinstance(fit, DenseFit):
        return np.array(fit.matrix_on_levels().diagonal().real)
    inside = _diagonal(fit.model.ensemble)[: len(fit.levels)]
    return np.asarray(inside * (1 - fit.leakage) / inside.sum())


def block(fit: FittedState, places: Array) -> Array:
    """Give these rows and columns of `fit.matrix_on_levels()`."""
    if not isinstance(fit, DenseFit):
        return np.asarray(fit.matrix_on_levels()[np.ix_(places, places)])
    rho = fit.model.ensemble
    part = Ensemble(rho.vectors[:, places], rho.weights, rho.incoherent[places])
    weight = float(populations(fit)[places].sum())
    return np.asarray(part.density_matrix() * weight if weight else np.zeros((len(places),) * 2))


def _diagonal(rho: Ensemble) -> Array:
    return np.asarray((rho.weights @ abs2(rho.vectors) + rho.incoherent) / rho.trace)


def leakage_by_site(fit: FittedState) -> tuple[float, ...]:
    """Give the weight in which each qudit is outside its levels, or NaN where that is unknown."""
    counts, register = fit.counts, fit.counts.register
    if register.sites == 1 or register.dimension > counts.plan.dimension:
        return (fit.leakage,)
    if counts.leaked.any():
        # A shot that is only marked as leaked does not say on which site.
        return (math.nan,) * register.sites
    if not (isinstance(register, EncodedRegister) and isinstance(fit, DenseFit)):
        return (0.0,) * register.sites
    diagonal = _diagonal(fit.model.ensemble)
    return register.leaked_shares(register.place(diagonal, register.carrier.dimension))
