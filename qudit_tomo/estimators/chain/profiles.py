"""What the picture of a chain shows: entanglement, noise and the fidelity of neighbours."""

from functools import partial
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.chain.goodness import Misfit
from qudit_tomo.estimators.chain.marginal import on_sites
from qudit_tomo.inference.fitted import FittedState, Profile
from qudit_tomo.inference.spectra import shannon_entropy, uhlmann_fidelity
from qudit_tomo.inference.values import Estimate
from qudit_tomo.plots.canvas import BLUE, GREY
from qudit_tomo.states.tensors import Canonical, contracted


def profiles(fit: FittedState, target: Canonical | None) -> list[Profile]:
    """Without a target, the fidelity is that to the fit's own pure state."""
    register, shape = fit.counts.register, fit.counts.plan.site_dims
    pure, cuts = target or fit.dominant.find_chain(shape), np.arange(1, register.sites)
    assert pure is not None
    entanglement = [fit.entanglement(Subsystem(register, tuple(range(cut)))) for cut in cuts]
    wanted, fidelities = [], []
    for cut in cuts.tolist():
        pair = Subsystem(register, (cut - 1, cut))
        left, right = on_sites(pair, shape)
        wanted.append(shannon_entropy(pure.weights[right]))
        fidelities.append(fit.quantity(pair, partial(uhlmann_fidelity, root=_root(pure, left))))
    losses = fit.site_losses()
    noise = list(map(Estimate, losses.mean(axis=0), losses.std(axis=0)))
    whose = "the target" if target else "the pure part"
    return [
        Profile("entanglement (bits)", cuts - 0.5, entanglement, wanted if target else None),
        Profile("chance of an error", np.arange(register.sites), noise),
        Profile(f"fidelity of two neighbours\nto {whose}", cuts - 0.5, fidelities),
    ]


def _root(state: Canonical, site: int) -> Array:
    """Give R, for which R R^dagger is the state of this site and the next."""
    first = np.sqrt(state.weights[site])[:, None, None] * state.tensors[site]
    pair = np.moveaxis(contracted(first, state.tensors[site + 1]), 0, 2)
    rows = pair.reshape(pair.shape[0] * pair.shape[1], -1)
    return np.asarray(np.linalg.qr(rows.conj().T, "r")).conj().T


def draw_misfit(axes: Any, misfit: Misfit) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(misfit.excess / np.sqrt(misfit.variance), "o", color=BLUE)
    axes.set(xlabel="window, from the highest digit", ylabel="misfit (standard deviations)")
