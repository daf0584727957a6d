"""`ChainFit`: the quantities of a noisy chain, each with its error bar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.advice import refusal, verb
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.records import Record
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.chain import records
from qudit_tomo.estimators.chain.chart import SHARED
from qudit_tomo.estimators.chain.goodness import Misfit
from qudit_tomo.estimators.chain.marginal import Marginal, on_sites
from qudit_tomo.estimators.chain.operators import ChainOperator
from qudit_tomo.estimators.chain.posterior import Posterior
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.operators import Mixture
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.floor import fidelity_floor, has_floor
from qudit_tomo.inference.amplitudes import amplitude_table, reference_level
from qudit_tomo.inference.error_model import spread_at_random
from qudit_tomo.inference.fitted import FittedState, Profile, Quality, StateDraws
from qudit_tomo.inference.spectra import shannon_entropy, uhlmann_fidelity
from qudit_tomo.inference.values import MAX_FRACTION_STDERR, Estimate, Fidelity
from qudit_tomo.states import tensors
from qudit_tomo.states.known import ChainState, KnownState

# Up to here a result lists every level. Past it, it lists this many of the largest.
MAX_LISTED_LEVELS, LARGEST_LEVELS = 2**16, 64
# The error bar of a fidelity needs only the strongest Schmidt vectors of its target.
ROUGH_TARGET_BOND = 12
# The share of the noise of two neighbours that may be put on the wrong one.
SPREAD_SHARE = 0.15
# A Schmidt vector with this many shots' worth of weight for each of the others at its cut may be
# missed, or made of shot noise.
SHOTS_PER_BOND = 15
# Weight that the bonds lack lowers a fidelity by between once and twice itself.
TAIL_COST = 1.5

NO_FLOOR = Diagnostic(
    "no-floor",
    "The fidelity of so long a chain rests on its model, and the lower limit that assumes none is "
    f"0. For a larger one, use {verb('certify')}.",
)


@dataclass(frozen=True, eq=False)
class ChainFit(FittedState):
    """The fit and its errors. Unless `is_trusted`, what needs the whole chain may be anything."""

    kind = "chain result"
    method = "likelihood"
    rank, leakage, rival = 1, 0.0, None

    counts: CountData
    posterior: Posterior
    figures: Quality
    misfit: Misfit
    is_trusted: bool

    @property
    def quality(self) -> Quality:
        return self.figures

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.counts.plan.site_dims

    @property
    def holds_every_level(self) -> bool:
        return self.counts.plan.dimension <= MAX_LISTED_LEVELS

    @cached_property
    def levels(self) -> range | list[int]:
        if self.holds_every_level:
            return range(self.counts.plan.dimension)
        digits = tensors.likely_digits(self.posterior.dominant.tensors, LARGEST_LEVELS)
        return sorted(tensors.levels_of(digits, self._shape))

    def _on_levels(self, state: tensors.Canonical) -> Array:
        if self.holds_every_level:
            return tensors.joined(state.tensors)
        return tensors.amplitudes_at(state.tensors, tensors.digits_of(self.levels, self._shape))

    @cached_property
    def dominant(self) -> ChainState:
        state = self.posterior.dominant
        amplitudes, (first, *others) = self._on_levels(state), state.tensors
        phase = np.exp(-1j * np.angle(amplitudes[reference_level(amplitudes)]))
        return ChainState(state._replace(tensors=[first * phase, *others]))

    def state_draws(self) -> StateDraws:
        pairs = [
            (ChainState(one), ChainState(other)) for one, other in self.posterior.dominant_pairs
        ]
        lacking = self.posterior.unresolved / len(self._shape)
        return StateDraws(pairs, [], lacking, self.is_trusted)

    def amplitudes(self) -> np.recarray:
        own, pairs = self.dominant.chain, self.posterior.dominant_pairs
        state, rows = self._on_levels(own), []
        for other, _ in pairs:
            phase = np.exp(1j * np.angle(tensors.overlap(other.tensors, own.tensors)))
            rows.append(self._on_levels(other) * phase - state)
        # The weight that the bonds may lack, or an untrusted state's, may lie on any level.
        unknown = self.posterior.unresolved if self.is_trusted else 1
        spread = (unknown / 2 * np.mean(abs(state) ** 2)) ** 0.5 * np.exp(
            2j * np.arange(len(state)) ** 2
        )
        root = np.vstack([np.array(rows) / len(rows) ** 0.5, spread, 1j * spread])
        return amplitude_table(
            np.array(self.levels) if self.holds_every_level else self.levels, state, root
        )

    @cached_property
    def operator(self) -> ChainOperator:
        """The fitted noisy state."""
        return ChainOperator.of([self.posterior.fitted])

    def _of_whole(self, found: Estimate, span: float = 1.0) -> Estimate:
        """Keep within its range a quantity that needs the whole chain."""
        if not self.is_trusted:
            found = Estimate.of(
                found.value, found.shot_stderr**2, (MAX_FRACTION_STDERR * span) ** 2
            )
        return found.within(0, span)

    @cached_property
    def _purity(self) -> Estimate:
        values = self.posterior.values(lambda rho: rho.purity(range(len(self._shape))))
        return self._of_whole(self.posterior.estimate(values))

    @property
    def purity(self) -> float:
        return self._purity.value

    @property
    def purity_stderr(self) -> float:
        return self._purity.stderr

    @cached_property
    def _white(self) -> Estimate:
        if len(self._shape) > 2:
            variance = float(np.mean(self.posterior.changes[:, -1] ** 2))
            return Estimate(self.posterior.fitted.white, variance**0.5)
        # The loss of one site of an entangled pair, or of both, is white noise too.
        whole = Subsystem.whole(self.counts.register)
        return self.quantity(whole, lambda rho: len(rho) * max(0.0, np.linalg.eigvalsh(rho)[0]))

    @property
    def white_noise(self) -> float:
        return self._white.value

    @property
    def white_noise_stderr(self) -> float:
        return self._white.stderr

    def density_matrix(self) -> Array:
        return self.operator.reduced(range(len(self._shape)))

    def matrix_on_levels(self) -> Array:
        checks.check_dense("The density matrix", self.counts.plan.dimension)
        return self.density_matrix()

    def fidelity(self, target: KnownState) -> Fidelity:
        if target.is_pure:
            found = self._overlap(self._chain_of(target))
        else:
            root, whole = target.root(), Subsystem.whole(self.counts.register)
            found = self.quantity(whole, lambda rho: uhlmann_fidelity(rho, root))
        return Fidelity.with_floor(self._of_whole(found), Lazy(self._floor, target))

    @property
    def has_floor(self) -> bool:
        return self.counts.plan.fits_a_table and has_floor(self.counts)

    def _floor(self, target: KnownState) -> float:
        """Give the lower limit that assumes no model, where a density matrix can be searched."""
        if not self.has_floor:
            warn(NO_FLOOR)
            return 0.0
        root = target.root().T
        start = NoisyState.pure(self.dominant.vector(), 1 - self.purity**0.5)
        return fidelity_floor(self.counts, start, Mixture(Ensemble(root, np.ones(len(root)))))

    def _chain_of(self, target: KnownState) -> tensors.Canonical:
        if (chain := target.find_chain(self._shape)) is None:
            raise refusal(
                "target is no matrix product state of these sites that can be followed: it is too "
                "entangled along the line, or not pure. Give its tensors, or a shallower circuit."
            )
        return chain

    def _overlap(self, target: tensors.Canonical) -> Estimate:
        rough = tensors.canonical(target.tensors, most=ROUGH_TARGET_BOND)
        values = self.posterior.values(lambda rho: rho.overlap(rough.tensors))
        with one_thread():
            own = self.operator.overlap(target.tensors)[0] if rough.dropped else values[0]
        found = self.posterior.estimate(values + own - values[0])
        # What the bonds lack is lost twice: from the pure part, and as the noise it passes for.
        # A state near the target has the target's weak Schmidt vectors too, seen or not.
        tails = zip(target.weights, self.posterior.dominant.bonds, strict=True)
        beyond = TAIL_COST * sum(float(weights[bond:].sum()) for weights, bond in tails)
        lacking = found.value**2 * (self.posterior.unresolved**2 + beyond**2)
        return Estimate.of(found.value, found.shot_stderr**2, found.model_stderr**2 + lacking)

    def expectation(self, operator: PauliSum | Array) -> Estimate:
        if not isinstance(operator, PauliSum):
            checks.check_dense("A matrix as the operator", len(operator))
            values = self.posterior.values(lambda rho: rho.trace_with(operator))
            return self._with_unresolved(values, float(np.var(operator)) * len(operator))
        values = self.posterior.values(lambda rho: rho.expectation(operator))
        found = self._with_unresolved(values, sum(c**2 for s, c in operator.terms.items() if s))
        lengths = (string[-1][0] - string[0][0] for string in operator.terms if string)
        if self.is_trusted or max(lengths, default=0) < 2:
            return found
        return Estimate.of(found.value, found.shot_stderr**2, operator.span**2 / 4)

    def _with_unresolved(self, values: Array, mean_square: float) -> Estimate:
        """Allow for the amplitudes that the bonds may lack, which move a mean to first order."""
        found, each = self.posterior.estimate(values), self.posterior.unresolved / len(self._shape)
        return Estimate.of(
            found.value, found.shot_stderr**2, found.model_stderr**2 + mean_square * each / 4
        )

    def error_model(self, part: Subsystem) -> Marginal:
        return Marginal(self.posterior, self.operator, on_sites(part, self._shape))

    def quantity(
        self,
        part: Subsystem,
        function: Callable[[Array], float],
        gradient: Callable[[Array], Array] | None = None,
    ) -> Estimate:
        found = super().quantity(part, function)
        if self.is_trusted or np.ptp(on_sites(part, self._shape)) < 2:
            return found
        mixed = function(np.eye(part.dimension) / part.dimension)
        reach = max(abs(found.value), abs(mixed - found.value))
        return Estimate.of(found.value, found.shot_stderr**2, reach**2)

    def renyi_entropy(self, part: Subsystem) -> Estimate:
        sites = on_sites(part, self._shape)
        purities = self.posterior.values(lambda rho: rho.purity(sites))
        found = self.posterior.estimate(-np.log2(purities.clip(2.0**-1000)))
        return self._of_whole(found, len(sites) * np.log2(self._shape[0]))

    def entanglement(self, side: Subsystem) -> Estimate:
        # Noise at a cut turns the dominant eigenvector, in a way that the kinds only roughly know.
        inside = np.isin(range(len(self._shape)), on_sites(side, self._shape))
        cuts, found = np.flatnonzero(np.diff(inside)), super().entanglement(side)
        losses = self.posterior.fitted.losses(self.posterior.chart.weights)
        turned = np.square(SPREAD_SHARE * (losses[cuts] + losses[cuts + 1])).sum()
        bonds = np.array(self.posterior.dominant.bonds)[cuts + 1]
        weights = (SHOTS_PER_BOND * bonds / self.counts.shots.sum()).clip(0, 0.5)
        unseen = sum(shannon_entropy(np.array([one, 1 - one])) ** 2 for one in weights)
        model = found.model_stderr**2 + turned + unseen
        return Estimate.of(found.value, found.shot_stderr**2, model)

    def site_losses(self) -> Array:
        posterior, register = self.posterior, self.counts.register
        shared = (
            np.resize(posterior.changes, (len(posterior.scatter), SHARED)) @ posterior.responses
        )
        steps = np.vstack([shared + posterior.scatter, shared - posterior.scatter])
        chains = list(map(posterior.after, steps))
        losses = np.array([one.losses(posterior.chart.weights) for one in chains])
        # An error that later gates have spread may as well be a neighbour's.
        moved = np.random.default_rng(0).normal(0, SPREAD_SHARE, losses[:, 1:].shape)
        losses += np.diff(moved * (losses[:, 1:] + losses[:, :-1]) / 2, prepend=0, append=0)
        losses += spread_at_random(np.array([one.white for one in chains]), register.sites)
        return losses[:, [register.axis(site) for site in range(register.sites)]]

    def profiles(self, target: KnownState | None) -> list[Profile]:
        from qudit_tomo.estimators.chain.profiles import profiles

        return profiles(self, self._chain_of(target) if target and target.is_pure else None)

    def draw_checks(self, upper: Any, lower: Any) -> None:
        from qudit_tomo.estimators.chain.profiles import draw_misfit
        from qudit_tomo.plots.profiles import draw_profile

        draw_misfit(upper, self.misfit)
        draw_profile(lower, self.profiles(None)[1])

    def to_json(self) -> Record:
        return records.fit_to_json(self.posterior, self.figures, self.misfit, self.is_trusted)

    @classmethod
    def from_json(cls, record: Record, counts: CountData) -> Self:
        return cls(counts, *records.fit_from_json(record, counts.plan.site_dims))
