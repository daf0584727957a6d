"""`ChainEstimator`: fit a noisy matrix product state to the counts of any product bases."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.progress import computing
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.chain import diagnostics
from qudit_tomo.estimators.chain.fitted import ChainFit
from qudit_tomo.estimators.chain.goodness import misfit
from qudit_tomo.estimators.chain.likelihood import Likelihood
from qudit_tomo.estimators.chain.posterior import Posterior
from qudit_tomo.estimators.chain.search import BONDS, score, searched
from qudit_tomo.estimators.chain.shots import ChainShots
from qudit_tomo.estimators.chain.windows import WINDOWS
from qudit_tomo.inference.fitted import Estimator, Quality
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.chain import MAX_SITE_LEVELS, is_chain
from qudit_tomo.states.known import KnownState
from qudit_tomo.states.tensors import Canonical, canonical, overlap

# The nodes for each site: of the longer windows, and the limit of the shorter.
QUICK_NODES, MAX_NODES = 4000, 40_000
# A Schmidt vector goes unseen with this many shots' worth of weight on every bond, or on one.
UNSEEN_ON_EACH, UNSEEN_ON_ONE = 10, 100
# The errors are drawn to first order. The true infidelity is up to this much larger on average.
SECOND_ORDER = 1.2
# The infidelity is this many times the parameters over the shots, in bonds up to the first size.
# Larger ones cost more, by about the square of their size. Both were measured.
SHOTS_PER_PARAMETER = 0.7
# The share of the noise that stays as an error of the fidelity (benchmarks/defaults.py).
UNKNOWN_SHARE = 0.1
# The fit's peak is 3 MB a site with bonds of 4 (benchmarks/chains.py). This allows for larger ones.
BYTES_PER_SITE = 12_000_000


class ChainEstimator(Estimator):
    model = "chain"
    fitted = ChainFit

    def objection(self, plan: Plan, rank: int | None) -> str | None:
        if not (plan.is_product and is_chain(plan.site_dims)) or plan.encoded or plan.is_sparse:
            return (
                f"A chain needs settings that read each site by itself, on equal sites of at most "
                f"{MAX_SITE_LEVELS} levels; got {plan!r}. Measure with "
                f"{option('scheme', 'chain')}, or leave {option('model')} out."
            )
        if rank not in (None, 1):
            return f"A chain is one pure state and its noise; leave {option('rank', rank)} out."
        return None

    def suits(self, plan: Plan) -> bool:
        # Counts that a dense fit can hold keep getting one, as in earlier releases.
        return plan.kinds == {Kind.CHAIN} or not plan.fits_a_table

    def fit(self, counts: CountData, rank: int | None) -> tuple[ChainFit, list[Diagnostic]]:
        if counts.response or counts.leaked.any():
            raise refusal(
                "A chain takes no leaked shots, efficiency, exposure or background; leave them "
                f"out, or use {option('model', 'dense')}."
            )
        with one_thread(), computing():
            shots, rng = ChainShots(counts, counts.plan.site_dims), np.random.default_rng(0)
            short, full = _likelihoods(shots)
            guess = searched(short, full, rng)
            found = misfit(point := guess.point(full))
            if diagnostics.is_misfit(found, shots.total):
                guess = min(guess, searched(short, full, rng), key=lambda one: score(full, one))
                found = misfit(point := guess.point(full))
            unseen = (_unseen_shots(shots.sites) + found.unexplained) / shots.total
            losses = _drawn_losses(posterior := Posterior.at(point))
            unresolved = min(1.0, unseen + _doubtful_weight(guess.state, losses.mean()))
            posterior = replace(posterior, unresolved=unresolved)
            doubts = diagnostics.model_diagnostics(point, found)
            expected, bound = _infidelities(losses, unresolved)
            quality = Quality(*((1.0, 1.0) if doubts else (expected, bound)), found.p_value)
        fit = ChainFit(counts, posterior, quality, found, is_trusted=not doubts)
        return fit, doubts or diagnostics.thin_diagnostics(bound)

    def expected_infidelity(
        self, plan: Plan, shots: int, state: KnownState, noise: float
    ) -> float | None:
        if (chain := state.find_chain(plan.site_dims)) is None:
            return None
        total, levels = shots * plan.bases, plan.site_dims[0]
        # A Schmidt vector is either fitted, at the cost of its parameters, or lost.
        kept = canonical(chain.tensors, UNSEEN_ON_EACH / total, BONDS[-1])
        parameters = sum(2 * left * (levels * right - left) for left, right in pairwise(kept.bonds))
        cost = SHOTS_PER_PARAMETER * parameters * max(1, max(kept.bonds) / BONDS[0]) ** 2
        return -math.expm1(-kept.dropped - cost / total)

    def unseen_error(self, plan: Plan, shots: int, noise: float) -> float:
        lacking = _unseen_shots(len(plan.site_dims)) / (shots * plan.bases)
        return math.hypot(UNKNOWN_SHARE * noise, lacking)

    def peak_bytes(self, plan: Plan, settings: int) -> int:
        return BYTES_PER_SITE * len(plan.site_dims)


def _unseen_shots(sites: int) -> float:
    """Give the weight that the bonds of a chain may lack unseen, times the shots."""
    return UNSEEN_ON_EACH * sites + UNSEEN_ON_ONE


def _likelihoods(shots: ChainShots) -> tuple[Likelihood, Likelihood]:
    """Give the likelihood in short windows, and in the longest that these settings allow."""
    longer, shorter = WINDOWS[shots.levels]
    # A path has at most a node for each site, and each distinct outcome of a setting makes one.
    paths = min(len(shots.shots), len(shots.letters) * shots.levels ** shorter[0])
    bases = len(shots.effects) / shots.sites / shots.levels
    if min(paths, (shots.levels * bases) ** shorter[0]) > MAX_NODES:
        raise refusal(
            f"{len(shots.letters):,} settings with {bases:,.0f} bases on a site pass a chain's "
            f"limit of {MAX_NODES:,} readings of {shorter[0]} neighbours. Fit fewer settings, or "
            "use counts.expectation, which needs no fit."
        )
    short = Likelihood(shots, *shorter)
    growth = math.prod(longer) / math.prod(shorter)
    is_quick = growth * len(short.windows.parents) <= QUICK_NODES * shots.sites
    is_quick &= min(len(shots.letters), bases ** sum(longer)) <= checks.MAX_BASES
    return short, Likelihood(shots, *longer) if is_quick else short


def _drawn_losses(posterior: Posterior) -> Array:
    """Give -log |<dominant|draw>|^2 of each draw, in which the stretches of a chain add up."""
    state = posterior.dominant.tensors
    pairs = [(overlap(state, one), overlap(one, one)) for one in posterior.dominant_draws()]
    return np.asarray(-np.log([max(abs(across**2 / own), 1e-100) for across, own in pairs]))


def _doubtful_weight(state: Canonical, loss: float) -> float:
    """Add up the Schmidt vectors that are no stronger than the error of one site.

    They may be shot noise, or the state's noise taken for entanglement, which first order misses.
    """
    weights, each = np.concatenate(state.weights), loss / len(state.tensors) + 1e-100
    return float(np.sum(weights / (1 + (weights / each) ** 2)))


def _infidelities(losses: Array, unresolved: float) -> tuple[float, float]:
    """Give the mean infidelity of the dominant eigenvector, and its 95 % limit."""
    expected = losses.mean() + unresolved / 2
    bound = SECOND_ORDER * (losses.mean() + 2 * losses.std()) + 2 * unresolved
    return float(-np.expm1(-expected)), float(-np.expm1(-bound))
