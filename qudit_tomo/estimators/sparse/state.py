"""The density matrix on a set of levels, and draws of its error."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, infidelity
from qudit_tomo.core.threads import one_thread
from qudit_tomo.estimators.sparse.coherences import CORRELATION, CoherenceFit
from qudit_tomo.estimators.sparse.evidence import Evidence, FrequentStrings
from qudit_tomo.estimators.sparse.parities import parity_noise
from qudit_tomo.estimators.sparse.phases import mirror_rows
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts
from qudit_tomo.inference.amplitudes import reference_level
from qudit_tomo.inference.error_model import RIVAL_MARGIN

# 400 draws fix an error bar to 4 %. With many pairs there are fewer, to save time and memory.
MAX_DRAWS, MIN_DRAWS, DRAWN_ENTRIES = 400, 64, 2**19
# Strays that a parity cannot tell from its levels are taken to be as coherent as those, to within
# this share. The counts cannot tell it; noisy circuits for W and Dicke states show this spread.
STRAY_COHERENCE_SPREAD = 0.15


class ErrorDraws(NamedTuple):
    """Random draws of the errors of a fit, along the first axis.

    Attributes:
        populations: The error of each level's weight.
        coherences: The error of each pair's rho_jk.
        parities: The error of the measured parities, from shots and calibration.
        misfits: What the fit then leaves of the parities.
    """

    populations: Array
    coherences: Array
    parities: Array
    misfits: Array


class SparseState:
    """The estimate of rho on the levels of `evidence`. Its trace is 1 - leakage.

    It is nearly unbiased, so it may have slightly negative eigenvalues.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.pairs, self.levels = evidence, evidence.pairs, evidence.levels
        self.fit = fit = CoherenceFit(evidence)
        self.populations = evidence.populations.mean
        self._shares = fit.coherences(fit.solutions[0])
        self.coherences = evidence.inside * self._shares
        self.misfit = fit.misfit(self._shares)
        self.rivals = [
            evidence.inside * fit.coherences(other)
            for other in fit.solutions[1:]
            if other.cost < fit.solutions[0].cost + RIVAL_MARGIN * CORRELATION
        ] + self._mirror_image()

    def _mirror_image(self) -> list[Array]:
        """Give the mirror image's coherences, if only shot noise could tell it from the state."""
        pairs, mirror = self.pairs, mirror_rows(self.pairs.bits)
        if (mirror < 0).any() or any(pivot is not None for pivot in pairs.pivots):
            return []
        weights, populations = self.evidence.populations.floored, self.evidence.populations
        variances = np.diag(populations.covariance)[: pairs.size]
        asymmetry = ((weights - weights[mirror]) ** 2 / (variances + variances[mirror])).sum()
        image = pairs.matrix(self._shares)[mirror[pairs.second], mirror[pairs.first]]
        # Each difference comes up twice, so the sum has a mean of K and a variance of 4 K.
        return (
            [self.evidence.inside * image] if asymmetry < pairs.size + 8 * pairs.size**0.5 else []
        )

    def matrix(self, coherences: Array | None = None) -> Array:
        chosen = self.coherences if coherences is None else coherences
        return self.pairs.matrix(chosen, self.populations)

    @cached_property
    def draws(self) -> ErrorDraws:
        """Draw the noise and all that the priors leave open, and follow it through the fit."""
        evidence, pairs, fit, size = self.evidence, self.pairs, self.fit, self.pairs.size
        count = int(np.clip(DRAWN_ENTRIES // max(1, len(pairs)), MIN_DRAWS, MAX_DRAWS))
        rng = np.random.default_rng(0)

        def normals(*shape: int) -> Array:
            """Draw normals that have unit variance in the sample itself."""
            values = rng.standard_normal((count, *shape))
            return np.asarray(values / np.sqrt((values**2).mean(axis=0)))

        spreads = fit.spreads.copy()
        spreads[size:-2] = fit.level_spread
        truth = fit.change(spreads * normals(len(spreads)))
        truth += fit.free_size / 2**0.5 * (normals(len(pairs)) + 1j * normals(len(pairs)))
        variances, axes = np.linalg.eigh(evidence.populations.covariance)
        counted = (normals(2 * size) * np.sqrt(variances.clip(0))) @ axes.T
        populations, scales, parities = self._calibration_errors(normals(pairs.bits.shape[1], 2))
        populations += counted[:, :size]
        scales += pairs.sums(counted[:, size:]) / 2
        scales += STRAY_COHERENCE_SPREAD * normals(1) * (1 - evidence.inside / evidence.scales)
        parities += parity_noise(evidence.counts, pairs, evidence.shot_variance, count, rng)
        changes = fit.predicted(truth - self._shares * scales) + parities
        changes += np.sqrt(evidence.stray_variance * pairs.seen) * normals(*self.misfit.shape)
        found = fit.response(changes)
        inside = pairs.sums(populations / evidence.populations.floored) / 2
        coherences = evidence.inside * (found - truth) + self.coherences * inside
        return ErrorDraws(populations, coherences, parities, changes - fit.predicted(found))

    def _calibration_errors(self, normals: Array) -> tuple[Array, Array, Array]:
        """Give the calibration's errors in the weights, the scales' logarithms and the parities."""
        evidence, bits, masks = self.evidence, self.pairs.bits, self.pairs.masks()
        counts, weights = evidence.counts, evidence.populations.floored
        errors = normals * counts.flip_errors
        # Undoing too many flips adds to a level, and takes from its neighbours.
        beside = np.append(weights, 0)[evidence.populations.neighbours]
        effects = [np.where(bits == bit, weights[:, None], -beside) for bit in (0, 1)]
        populations = errors[..., 0] @ effects[0].T + errors[..., 1] @ effects[1].T
        contrasts = errors.sum(axis=2) @ masks.T
        offsets = (errors[..., 0] - errors[..., 1]) @ (masks.T * (masks.sum(axis=1) == 1))
        parities = evidence.parities * contrasts[:, None] + offsets[:, None] * self.pairs.seen
        return populations, contrasts[:, self.pairs.mask] / 2, parities

    def expectation(self, operator: Array) -> tuple[float, Array, float]:
        """Give tr(operator rho) for a Hermitian matrix on the levels.

        The fit's value is corrected by what its misfit holds of the operator's own pattern of
        parities. That finds a part of rho that is too spread out for E to show, and removes the
        bias that noisy amplitudes give.

        Returns:
            The value, draws of its error, and the farthest that a rival moves it.
        """
        evidence, pairs, draws = self.evidence, self.pairs, self.draws
        diagonal, entries = operator.diagonal().real, operator[pairs.first, pairs.second]
        pattern = self.fit.predicted(entries / evidence.inside)
        norm, room = 2 * abs2(entries).sum(), 2 * abs(entries) @ evidence.inside
        weights = pattern / evidence.variance
        weights *= norm * room**2 / max(room**2 * (weights * pattern).sum() + norm**2, 1e-300)

        def linear(populations: Array, coherences: Array, misfits: Array) -> Array:
            fitted = populations @ diagonal + 2 * (coherences @ entries.conj()).real
            return np.asarray(fitted + (misfits * weights).sum(axis=(-2, -1)))

        value = float(linear(self.populations, self.coherences, self.misfit))
        rivals = [
            abs(linear(self.populations, other, self.fit.misfit(other / evidence.inside)) - value)
            for other in self.rivals
        ]
        errors = linear(draws.populations, draws.coherences, draws.misfits)
        return value, errors, float(max(rivals, default=0))

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors, the largest last."""
        return tuple(np.linalg.eigh(self.matrix()))  # type: ignore[return-value]

    @cached_property
    def dominant(self) -> Array:
        """The first amplitude with at least half the largest modulus is real and positive."""
        vector = self.spectrum[1][:, -1]
        reference = vector[reference_level(vector)]
        return np.asarray(vector * np.exp(-1j * np.angle(reference)))

    @cached_property
    def shifts(self) -> Array:
        """Draws of the error of `dominant`, to first order and orthogonal to it."""
        values, vectors = self.spectrum
        pushes = self.pairs.matrix(self.draws.coherences, self.draws.populations) @ self.dominant
        gaps = (values[-1] - values[:-1]).clip(1e-12)
        return np.asarray((pushes @ vectors[:, :-1].conj() / gaps) @ vectors[:, :-1].T)

    @cached_property
    def rival_state(self) -> Array | None:
        """The dominant eigenvector of the rival that is farthest from this one."""
        others = [np.linalg.eigh(self.matrix(other))[1][:, -1] for other in self.rivals]
        others = [other for other in others if infidelity(other, self.dominant) > 1e-6]
        return max(others, key=lambda other: infidelity(other, self.dominant), default=None)

    @cached_property
    def p_value(self) -> float:
        """The chance of so large a misfit, or of so much more coherence than a state can have."""
        from scipy.special import gammaincc, ndtr

        sizes = (self.draws.misfits**2 / self.evidence.variance).sum(axis=(1, 2))
        # A fit with nothing to spare leaves only rounding, which is no evidence.
        mean, variance = sizes.mean() + 1, sizes.var() + 2
        seen = (self.misfit**2 / self.evidence.variance).sum()
        fits = gammaincc(mean**2 / variance, seen * mean / variance)
        # The visibility, as the mean of |C| along the fitted phases.
        along = self.evidence.inside * np.exp(1j * np.angle(self.pairs.products(self.dominant)))
        excess, errors, _ = self.expectation(
            self.pairs.matrix(along, self.populations - self.populations.sum())
        )
        return float(min(1.0, 2 * min(fits, ndtr(-excess / (errors.std() + self.bias + 1e-12)))))

    @cached_property
    def bias(self) -> float:
        """How far the largest eigenvalue is raised by fitting the noise."""
        return float(self.spectrum[0][-1] * abs2(self.shifts).sum(axis=1).clip(max=1).mean())

    @cached_property
    def purity(self) -> tuple[float, Array]:
        """tr(rho^2) / tr(rho)^2 within the levels, and draws of its error."""
        trace = self.evidence.populations.floored.sum()
        matrix, draws = self.matrix() / trace, self.draws
        squares = abs2(draws.populations).sum(axis=1) + 2 * abs2(draws.coherences).sum(axis=1)
        value = abs2(matrix).sum()
        _, errors, _ = self.expectation(2 * (matrix - value * np.eye(len(matrix))) / trace)
        errors = errors + (squares - squares.mean()) / trace**2
        return float(np.clip(value, 1 / len(matrix), 1)), errors


def state_on(counts: QubitCounts, levels: Sequence[int]) -> SparseState:
    with one_thread():
        return SparseState(Evidence(counts, FrequentStrings(counts), levels))
