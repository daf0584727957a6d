"""Which qudit the weight outside a plan's levels belongs to."""

import math

from qudit_tomo.core.arrays import abs2
from qudit_tomo.core.encoding import EncodedRegister
from qudit_tomo.estimators.dense.fitted import DenseFit
from qudit_tomo.inference.fitted import FittedState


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
    rho = fit.model.ensemble
    populations = (rho.weights @ abs2(rho.vectors) + rho.incoherent) / rho.trace
    return register.leaked_shares(register.place(populations, register.carrier.dimension))
