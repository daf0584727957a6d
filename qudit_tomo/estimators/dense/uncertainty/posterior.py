"""`NoisePosterior`: how the state's noise may differ from the fitted one, given the counts.

A model grows only on evidence, so its own covariance says nothing of a noise just too weak to be
taken in: a dephased GHZ state would pass for a pure one. The error bars therefore allow for all of
`noise_kinds`, to first order, which needs no further fit.

Let a unit weight of member k change the expected counts by c_k, shape (outcomes,). With J, W and F
as in `fitting.fisher`, and the noise held, the fit mistakes it for the step m_k = F^-1 J^T W c_k of
its amplitudes. Only the rest, t_k = c_k - J m_k, tells of the noise: the weights have the
information t W c and the score t W (n - mu). If the true weights exceed the fitted ones by v, a
quantity with the gradient g is off by sum_k v_k (its change by member k - g . m_k).

Once a fit has found noise, a value is moved by the mean of that error, since the list holds kinds
that the fit lacks. The mean rests on the prior, and so stays in the error bar.

The mean square of that error over the `coherences` of the noise is added, as far as the
counts would not have shown them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, inner
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimators.dense.fitting.fisher import FisherInformation
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.jumps import Site
from qudit_tomo.estimators.dense.models.noise import StrayPopulations
from qudit_tomo.estimators.dense.models.observable import Observable, Projector
from qudit_tomo.estimators.dense.models.state import NoisyState
from qudit_tomo.estimators.dense.uncertainty.noise_kinds import (
    PULSE_DECAY,
    WHITE,
    Member,
    coherences,
    noise_kinds,
)
from qudit_tomo.estimators.dense.uncertainty.uncertainty import NoiseError
from qudit_tomo.inference.error_model import NoiseVariance
from qudit_tomo.inference.noise_weights import Evidence, weight_changes, weight_scatter

# A budget of memory for the changes of the counts by all members, which a detailed list needs.
MAX_DETAILED_ENTRIES = 2**24
# Members that all sites share miscount the jumps by about this share, on a circuit of 9 qubits
# that a detailed list was also tried on.
UNPLACED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class NoisePosterior(NoiseError):
    """Draws of the true noise of `state`, on the sites `groups`.

    Attributes:
        detailed: Whether each site has members of its own.
        steps: The steps m, shape (members, parameters of the state without its jumps).
        changes: Draws of v, shape (draws, members).
        scatter: Draws of how the fitted weights would differ in other counts; the same shape.
        coherence_steps: The step m for each of the state's `coherences`, if `detailed`.
        coherence_share: The share of their variance that the counts leave possible.
    """

    state: NoisyState
    groups: tuple[tuple[Site, ...], ...]
    detailed: bool
    steps: Array
    changes: Array
    scatter: Array
    coherence_steps: Array
    coherence_share: float

    @cached_property
    def members(self) -> list[Member]:
        kinds = noise_kinds(self.state, self.groups, self.detailed)
        return [member for kind in kinds for member in kind.members]

    @cached_property
    def _kept_parts(self) -> list[list[Ensemble]]:
        return [list(member.parts(self.state)) for member in self.members]

    @cached_property
    def _coherences(self) -> list[list[Ensemble]]:
        return [[change] for change in coherences(self.state)]

    def _parts(self) -> Sequence[Iterable[Ensemble]]:
        """Give each member's change of rho. A large state has no room to keep them."""
        return self._kept_parts if self.detailed else [m.parts(self.state) for m in self.members]

    def variance(self, observable: Observable) -> NoiseVariance:
        found = self._variance(self._slopes(observable, self._parts(), self.steps))
        # Weights cannot be negative, so their mean would give even a perfect state some noise.
        shift = found.shift if self.state.noise else 0.0
        return found._replace(total=found.total + self.coherence_variance(observable), shift=shift)

    def coherence_variance(self, observable: Observable) -> float:
        """Give the part of `variance` that the draws leave out."""
        if not self.coherence_share:
            return 0.0
        errors = self._slopes(observable, self._coherences, self.coherence_steps)
        return self.coherence_share * float(np.mean(errors**2))

    def _slopes(
        self, observable: Observable, changes: Iterable[Iterable[Ensemble]], steps: Array
    ) -> Array:
        """Give the error of <O> from each change of rho, which the fit mistakes for its step."""
        rho = self.state.ensemble
        value = rho.expectation(observable)
        direct = [sum(p.total(observable) - value * p.trace for p in parts) for parts in changes]
        gradient = self.state.without_jumps.vjp(rho.expectation_gradient(observable))
        return np.asarray(np.array(direct) / rho.trace - steps @ gradient)

    def background_variance(self, gradient: Array, share: float) -> float:
        direct = [share * (m.kind in (WHITE, StrayPopulations.name)) for m in self.members]
        return self._variance(direct - self.steps @ gradient[: self.steps.shape[1]]).total

    def _variance(self, slopes: Array) -> NoiseVariance:
        total, by_shots = (float(np.mean((d @ slopes) ** 2)) for d in (self.changes, self.scatter))
        return NoiseVariance(total, min(total, by_shots), float(np.mean(self.changes @ slopes)))

    def losses(self) -> Array:
        """Draw what each member takes from the dominant vector, shape (draws, members)."""
        rho = self.state.ensemble
        own = Projector(rho.dominant)
        each = [sum(part.trace - part.total(own) for part in parts) for parts in self._parts()]
        return np.asarray((self.changes + [m.fitted for m in self.members]) * each / rho.trace)

    def dominant_shifts(self) -> Array:
        rho = self.state.ensemble
        pushed = [sum(p.apply(rho.dominant) for p in parts) for parts in self._parts()]
        each = rho.dominant_shift(np.array(pushed) - self._pushed_by_steps())
        # The triangle has the same outer product as the draws, and no more rows than members.
        return np.asarray(np.linalg.qr(self.changes, "r") @ each / len(self.changes) ** 0.5)

    def _pushed_by_steps(self) -> Array:
        core = self.state.without_jumps
        return core.ensemble.pushed(core.jvp(self.steps), self.state.dominant)

    def drawn(self, part: Subsystem, count: int) -> Iterator[Array]:
        return self._matrices(part, self.changes[:: -(-len(self.changes) // count)])

    def scattered(self, part: Subsystem, count: int) -> Iterator[Array]:
        return self._matrices(part, self.scatter[:count])

    def _matrices(self, part: Subsystem, changes: Array) -> Iterator[Array]:
        state, core = self.state, self.state.without_jumps
        each = np.array([sum(p.traced_to(part) for p in parts) for parts in self._parts()])
        jumps = state.ensemble.traced_to(part) - core.ensemble.traced_to(part)
        for change in changes:
            moved = core.with_parameters(core.parameters() - change @ self.steps)
            matrix = moved.ensemble.traced_to(part) + jumps + np.tensordot(change, each, 1)
            yield matrix / matrix.trace().real


def noise_posterior(
    state: NoisyState,
    fisher: FisherInformation,
    groups: Sequence[tuple[Site, ...]],
    inflation: float = 1.0,
) -> NoisePosterior:
    """Draw the noise. `fisher` holds it fixed, and `inflation` scales the counts' variance."""
    point, weights = fisher.point, fisher.weights
    kinds = noise_kinds(state, groups, detailed=True)
    entries = sum(len(kind.members) for kind in kinds) * len(weights)
    if not (detailed := fisher.dense and entries <= MAX_DETAILED_ENTRIES):
        kinds = noise_kinds(state, groups, detailed)
    members = [member for kind in kinds for member in kind.members]

    ideal = point.likelihood.probabilities

    def seen_of(member: Member) -> Array:
        if member.kind == PULSE_DECAY:
            return point.apparatus.decay_slopes(state.ensemble)
        return np.asarray(sum(map(ideal, member.parts(state))))

    with one_thread():
        changes = point.response.jvp(np.array(list(map(seen_of, members))))
        steps, rests = fisher.biases_of(changes)
        rests *= weights
        information = np.array([inner(changes, rest) for rest in rests])
        score = inner(rests, point.likelihood.seen - point.expected)
        score += steps @ point.state.prior.gradient
        shifts = [inner(rests, change) for change in point.response.calibration_errors()]
        evidence = Evidence.of(
            (information + information.T) / (2 * inflation),
            score / inflation,
            np.reshape(shifts, (-1, len(members))) / inflation,
        )
        fitted = np.array([member.fitted for member in members])
        sizes, shares = np.transpose([(len(kind.members), kind.typical_share) for kind in kinds])
        level = 1 - state.coherent_share
        drawn = weight_changes(evidence, fitted, level, sizes.astype(int), shares)
        if not detailed:
            jumps = fitted * [bool(member.operators) for member in members]
            drawn += UNPLACED_SHARE * np.resize([1, -1], (len(drawn), 1)) * jumps
        scatter = weight_scatter(evidence, fitted, level)
        others, share = steps[:0], 0.0
        if detailed and (merged := coherences(state)):
            others, rests = fisher.biases_of(point.response.jvp(np.array(list(map(ideal, merged)))))
            # Coherence that would add more than this to chi-squared would have shown in the counts.
            unnoticed = 2 * inflation * (2 * len(weights)) ** 0.5
            share = float(np.mean(1 / (1 + (inner(rests**2, weights) / unnoticed) ** 2)))
    return NoisePosterior(state, tuple(groups), detailed, steps, drawn, scatter, others, share)
