"""From a fit and a target to their `ErrorBudget`."""

from collections.abc import Sequence

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.register import Register
from qudit_tomo.inference.fitted import FittedState, StateDraws
from qudit_tomo.inference.values import MAX_FRACTION_STDERR, Estimate
from qudit_tomo.results import quantities
from qudit_tomo.results.budget import ErrorBudget, Fault
from qudit_tomo.states import tensors
from qudit_tomo.states.known import ChainState, KnownState, TermState
from qudit_tomo.states.rotations import SiteRotations

# The chance that a run with no fault names a rotation, and again that it names a noisy site.
FALSE_ALARMS = 0.02
# A site stands out if it has this many times the noise of the others. The ends of a line have only
# half the gates of its middle.
NOTABLE_RATIO = 2
# The prior of the noise evens the sites out, and so may take this share of a site's excess.
EVENED_OUT = 0.4
# An angle that is known better than this is rounding, as of exact probabilities.
LEAST_ANGLE_ERROR = 1e-6


def error_budget(
    fit: FittedState, target: KnownState, warnings: Sequence[Diagnostic]
) -> ErrorBudget:
    if not target.is_pure:
        raise ValueError(
            "target is a mixed state; an error budget needs the pure one that was meant."
        )
    register, levels = fit.counts.register, fit.counts.plan.dimension
    # A qudit that fills only some levels of its qubits is one site.
    register = register if register.dimension == levels else Register((levels,))
    checks.whole_number("The levels of a site", max(register.dims), 2, checks.MAX_SPECTRUM_LEVELS)
    rotations, draws = SiteRotations(_chain(target, register)), fit.state_draws()
    state = _tensors(fit.dominant, register)
    angles = rotations.nearest(state)

    def figures(one: KnownState) -> Array:
        """Give the infidelity of a state, and then what is left of its angles."""
        own = _tensors(one, register)
        overlap = abs(tensors.overlap(rotations.target.tensors, own)) ** 2
        return np.append(1 - overlap, rotations.step(rotations.turned(own, -angles)))

    centre = figures(fit.dominant)
    ups, downs = np.swapaxes([list(map(figures, pair)) for pair in draws.pairs], 0, 1) - centre
    rivals = np.reshape([figures(one) - centre for one in draws.rivals], (-1, len(centre)))
    shots, model = (ups**2 + downs**2).mean(axis=0) / 2, (rivals**2).max(axis=0, initial=0) / 4
    model += _unknown(draws, register.sites, len(angles))
    coherent, *turns = map(Estimate.of, np.append(max(0, centre[0]), angles), shots, model)
    fidelity, leakage = quantities.fidelity(fit, target), _leakage(fit)
    own = fit.fidelity(fit.dominant).scaled(0, 1 - coherent.value)
    incoherent = own.scaled(1 - fidelity.value - coherent.value - leakage.value)
    site_noise, noisy = _site_noise(fit, register, incoherent)
    undone = tensors.canonical(rotations.turned(rotations.target.tensors, angles))
    faults = [*_turned_sites(rotations, register, turns, (ups - downs)[:, 1:] / 2), *noisy]
    return ErrorBudget(
        fidelity,
        coherent.within_span(1),
        incoherent,
        leakage,
        _by_site(rotations, register, turns),
        quantities.fidelity(fit, ChainState(undone)),
        site_noise,
        tuple(sorted(faults, key=lambda fault: -fault.cost.value)),
        rotations.mixes_sites,
        tuple(warnings),
    )


def _chain(state: KnownState, register: Register) -> tensors.Canonical:
    if (chain := state.find_chain(register.shape)) is None:
        raise ValueError(
            "An error budget needs a pure target and a state whose Schmidt ranks are at most "
            f"{tensors.MAX_BOND}; take fewer sites."
        )
    return chain


def _tensors(state: KnownState, register: Register) -> list[Array]:
    if isinstance(state, TermState):
        return tensors.from_terms(state.amplitudes, register.shape)
    return _chain(state, register).tensors


def _unknown(draws: StateDraws, sites: int, angles: int) -> Array:
    """Give the variances that the draws leave out: of the infidelity, and of each angle."""
    if draws.is_trusted:
        return np.append((draws.lacking * sites) ** 2, np.full(angles, LEAST_ANGLE_ERROR**2))
    return np.append(MAX_FRACTION_STDERR**2, np.full(angles, np.pi**2 / 3))


def _leakage(fit: FittedState) -> Estimate:
    """Give it with its binomial error. The strays of a sparse fit are noise, and no leakage."""
    counts, share = fit.counts, fit.leakage if fit.holds_every_level else 0.0
    if counts.exact or (not share and counts.register.carrier.dimension == counts.plan.dimension):
        return Estimate(share, 0.0)
    # Only the computational basis is sure to tell leaked levels from the others.
    shots = float(counts.shots[0])
    return Estimate(share, ((share * (1 - share) + 1 / shots) / shots) ** 0.5)


def _by_site(
    rotations: SiteRotations, register: Register, turns: Sequence[Estimate]
) -> tuple[dict[str | int, Estimate], ...]:
    places, found = rotations.by_site(np.arange(len(turns))), list[dict[str | int, Estimate]]()
    for site, levels in enumerate(register.dims):
        own = [turns[place] for place in places[register.axis(site)]]
        keys: Sequence[str | int] = "XYZ" if levels == 2 else range(levels)
        found.append(dict(zip(keys, own if levels == 2 else [Estimate(0, 0), *own], strict=True)))
    return tuple(found)


def _turned_sites(
    rotations: SiteRotations, register: Register, turns: Sequence[Estimate], steps: Array
) -> list[Fault]:
    """Name the sites with an angle beyond chance, for so many angles and so few draws."""
    from scipy.special import stdtrit

    angles, stderrs = np.transpose([tuple(turn) for turn in turns])
    is_sure = abs(angles) > stderrs * stdtrit(len(steps), 1 - FALSE_ALARMS / 2 / len(angles))
    costs = rotations.infidelities(angles)
    errors = np.std([rotations.infidelities(angles + step) for step in steps], axis=0)
    return [
        Fault("rotation", register.axis(axis), Estimate(float(costs[axis]), float(errors[axis])))
        for axis, own in enumerate(rotations.by_site(is_sure))
        if own.any()
    ]


def _site_noise(
    fit: FittedState, register: Register, incoherent: Estimate
) -> tuple[tuple[Estimate, ...], list[Fault]]:
    """Share the incoherent error out, and name the sites that have far more than the others."""
    from scipy.special import ndtri

    if register.sites == 1:
        return (incoherent,), []
    draws = fit.site_losses()
    means = draws.mean(axis=0).clip(1e-12)
    # Errors on several sites of one shot cost only once, so the sum may be more than the whole.
    scale = min(1.0, max(0.0, incoherent.value) / means.sum())
    values = means / means.sum() * incoherent.value
    shots = scale**2 * draws.var(axis=0) + (values - scale * means) ** 2
    shares = means / means.sum()
    model = (incoherent.stderr * shares) ** 2 + (EVENED_OUT * values * (1 - shares)) ** 2
    parts = tuple(map(Estimate.of, values, shots, model))
    others = (draws.sum(axis=1, keepdims=True) - draws) / (register.sites - 1)
    excess = draws - others
    is_sure = excess.mean(axis=0) > ndtri(1 - FALSE_ALARMS / register.sites) * excess.std(axis=0)
    is_sure &= (means > NOTABLE_RATIO * others.mean(axis=0)) & (values > LEAST_ANGLE_ERROR)
    return parts, [Fault("noise", site, parts[site]) for site in np.flatnonzero(is_sure).tolist()]
