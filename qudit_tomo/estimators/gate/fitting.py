"""Fit a gate by Fisher scoring, and give the Gaussian posterior at its peak.

With n the counts, mu their means, J = d mu / d w, V their variances and P the prior's precision,
each step solves (J V^-1 J^T + P) step = J V^-1 (n - mu) - P w. The inverse of that matrix is the
covariance of the weights. For V = mu the peak is that of the likelihood times the prior.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.gate import noise
from qudit_tomo.estimators.gate.model import (
    AFTER,
    BEFORE,
    CALIBRATION,
    INPUTS,
    READOUT,
    ROTATIONS,
    GateModel,
)
from qudit_tomo.estimators.gate.observed import Group, can_leak, sites_of_gate

MAX_STEPS, MAX_HALVINGS = 40, 12
# A fit ends when its next step is this short, in squared standard deviations.
SHORT_STEP = 0.02
# The prior's variance over that of noise which has one member, so that the bars hold for each.
UNEVENNESS = 1.7
FIRST_LEVEL, USUAL_DIRECTIONS = 0.03, 2.0
# A cell that should be empty has this variance, in counts, so that one count cannot rule the fit.
LEAST_VARIANCE = 0.5
# The variance that unlisted noise of the weight e gives a probability is this times (e / d)^2.
UNLISTED = 1.0
# One sound fit in a hundred has its variances raised by its misfit.
REJECTED = 0.01
REFITS, MAX_BIAS = 8, 0.2


@dataclass(frozen=True, eq=False)
class Posterior:
    """The linearised fit at `model`. `level` is the size of the noise that scales its prior."""

    model: GateModel
    level: float
    groups: Sequence[Group]

    @cached_property
    def is_noise(self) -> Array:
        """Which weights are those of the gate's own noise."""
        marks = np.zeros(len(self.model.weights), bool)
        marks[self.model.spans[BEFORE]] = marks[self.model.spans[AFTER]] = True
        return marks

    @cached_property
    def prior(self) -> Array:
        """The precision P. The total of the gate's noise is free, but for being under about 1."""
        errors = np.ones(self.groups[0].calibration_errors)
        sizes = np.hstack([*(stage.sizes for stage in self.model.stages), errors])
        for stage in INPUTS, READOUT:
            # Cauchy's tails, so that one large error is not pushed onto the gate.
            span = self.model.spans[stage]
            sizes[span] = np.hypot(sizes[span], self.model.weights[span])
        shares = sizes[self.is_noise] / sizes[self.is_noise].sum()
        precision, spread = np.diag(sizes**-2.0), self.level**2
        precision[np.ix_(self.is_noise, self.is_noise)] = (np.diag(1 / shares) - 1) / spread + 1
        return precision

    @cached_property
    def _seen(self) -> Array:
        return np.hstack([group.seen.ravel() for group in self.groups])

    def _expected_of(self, model: GateModel) -> Array:
        return np.hstack([model.expected(group).ravel() for group in self.groups])

    @cached_property
    def _expected(self) -> Array:
        return self._expected_of(self.model)

    @cached_property
    def _unlisted(self) -> Array:
        """The variance of each count from noise that no member describes."""
        levels = math.prod(self.model.shape)
        inside = (np.arange(levels + 1) < levels) * (levels > noise.MAX_GENERAL_LEVELS)
        sizes = (-math.expm1(-g.repeats * self.level) * g.shots / levels for g in self.groups)
        return np.hstack([UNLISTED * np.outer(inside, size**2).ravel() for size in sizes])

    @cached_property
    def _variances(self) -> Array:
        return np.asarray(self._expected.clip(0) + LEAST_VARIANCE + self._unlisted)

    @cached_property
    def _slopes(self) -> Array:
        count = len(self.model.weights)
        return np.hstack([self.model.slopes(group).reshape(count, -1) for group in self.groups])

    @cached_property
    def covariance(self) -> Array:
        from scipy.linalg import cholesky
        from scipy.linalg.lapack import dpotri

        whitened = self._slopes / np.sqrt(self._variances)
        curvature = whitened @ whitened.T + self.prior
        # Exact probabilities would leave too few digits for what only the prior fixes.
        curvature[np.diag_indices_from(curvature)] *= 1 + 1e-12
        upper = dpotri(cholesky(curvature))[0]
        return np.asarray(upper + np.triu(upper, 1).T)

    def misfit(self, model: GateModel | None = None) -> float:
        """Give Pearson's statistic plus the prior's, with the variances of this point."""
        expected = self._expected if model is None else self._expected_of(model)
        weights = (model or self.model).weights
        return float(((self._seen - expected) ** 2 / self._variances).sum()) + float(
            weights @ self.prior @ weights
        )

    @cached_property
    def deviance(self) -> float:
        """The misfit as a ratio of likelihoods, by which two peaks can be compared."""
        from scipy.special import kl_div

        floor = LEAST_VARIANCE + self._unlisted
        counted = kl_div(self._seen + floor, self._expected.clip(0) + floor).sum()
        return float(2 * counted + self.model.weights @ self.prior @ self.model.weights)

    def improved(self) -> Posterior | None:
        """Take one step, or give None at the peak."""
        slope = self._slopes @ ((self._seen - self._expected) / self._variances)
        slope -= self.prior @ self.model.weights
        step, misfit = self.covariance @ slope, self.misfit()
        model, is_short = self.model, step @ slope < SHORT_STEP * max(1, misfit / len(self._seen))
        for halvings in range(0 if is_short else MAX_HALVINGS):
            # A long step may make a repeated channel overflow, and is then not taken.
            with np.errstate(all="ignore"):
                if self.misfit(trial := self.model.moved(step / 2**halvings)) < misfit:
                    model = trial
                    break
        level = self._level_for(model.weights * self.is_noise)
        if model is self.model and abs(math.log(level / self.level)) < 0.1:
            return None
        return Posterior(model, level, self.groups)

    def _level_for(self, weights: Array) -> float:
        """Give the total of the gate's noise with its error, or more if it is unusually uneven.

        MacKay's rule takes the variance of a prior from the weights' squares, over the number of
        directions that the counts fix. The total counts as a few more such directions.
        """
        own = np.ix_(self.is_noise, self.is_noise)
        usual = UNEVENNESS * weights.sum() ** 2 + self.covariance[own].sum()
        fixed = self.is_noise.sum() - 1 - np.vdot(self.prior[own], self.covariance[own])
        squares = self.level**2 * (weights @ self.prior @ weights)
        found = (squares + USUAL_DIRECTIONS * usual) / (max(0, fixed) + USUAL_DIRECTIONS)
        return min(1.0, math.sqrt(max(usual, found)))

    def split_variances(self, gradients: Array) -> tuple[Array, Array]:
        """Give the variances from the shots and from the model, of quantities with these rows.

        The first is the scatter of the fit if the counts and their calibration were taken again.
        """
        responses = gradients @ self.covariance
        total = (responses * gradients).sum(axis=1) * self.inflation
        by_counts = (responses @ self._slopes / self._variances) ** 2
        shot = by_counts @ (self._variances - self._unlisted)
        shot += (responses[:, self.model.spans[CALIBRATION]] ** 2).sum(axis=1)
        return np.minimum(shot, total), (total - shot).clip(0)

    @cached_property
    def refits(self) -> tuple[Array, Array]:
        """How the weights scatter if the counts are taken again, as rows; and their bias.

        The counts are not linear in the weights, so a scatter x gives these the bias
        -covariance J V^-1 mean(mu(w + x) - mu(w)) (Box, J. R. Stat. Soc. B 33, 171).
        """
        shot_noise = np.sqrt(self._variances - self._unlisted)
        # NumPy promises never to change the numbers of this generator.
        draws = np.random.RandomState(0).normal(size=(REFITS, len(shot_noise))) * shot_noise
        half = draws / self._variances @ self._slopes.T @ self.covariance
        scatter = np.vstack([half, -half])
        with np.errstate(all="ignore"):
            mean = np.mean([self._expected_of(self.model.moved(x)) for x in scatter], axis=0)
            bias = self.covariance @ (self._slopes @ ((self._expected - mean) / self._variances))
        # Counts that hardly determine the gate scatter too far for a second order to mean much.
        is_small = np.isfinite(bias).all() and abs(bias[self.is_noise].sum()) < MAX_BIAS
        return (scatter, bias) if is_small else (0 * scatter[:1], np.zeros(len(bias)))

    @cached_property
    def _goodness(self) -> tuple[float, float]:
        """Give the p-value of the deviance, and its ratio to the degrees of freedom.

        A count of the variance v adds v / V of one. The total of each setting, the unitary and the
        level of the noise take theirs off, and the prior's terms pay for the other weights.
        """
        from scipy.special import chdtrc

        shares = 1 - LEAST_VARIANCE / self._variances
        taken = sum(np.count_nonzero(g.shots) for g in self.groups) + len(self.model.unitary) ** 2
        # The fit takes less from cells that are nearly empty, as they give less.
        dof = max(1.0, shares.sum() - taken * (shares**2).sum() / max(shares.sum(), 1e-9))
        return float(chdtrc(dof, self.deviance)), self.deviance / dof

    @property
    def p_value(self) -> float:
        return self._goodness[0]

    @property
    def inflation(self) -> float:
        """The factor by which variances grow with the misfit of a model that the counts reject."""
        return max(1.0, self._goodness[1]) if self.p_value < REJECTED else 1.0

    @property
    def angle_covariance(self) -> Array:
        span = self.model.spans[ROTATIONS]
        return np.asarray(self.covariance[span, span] * self.inflation)


def climbed(start: Posterior) -> tuple[Posterior, bool]:
    """Step to the peak, and tell whether it was reached."""
    for _ in range(MAX_STEPS):
        if (better := start.improved()) is None:
            return start, True
        start = better
    return start, False


def first_guess(counts: CountData, unitary: Array, groups: Sequence[Group]) -> Posterior:
    """Give a unitary a little of the typical noise."""
    kind = sites_of_gate(counts), can_leak(counts), len(set(counts.plan.repeats)) > 1
    shares = [s.sizes * (k in (BEFORE, AFTER)) for k, s in enumerate(noise.stages_for(*kind))]
    weights = np.hstack([*shares, np.zeros(groups[0].calibration_errors)])
    model = GateModel(*kind, unitary, weights * FIRST_LEVEL / weights.sum())
    return Posterior(model, FIRST_LEVEL, groups)
