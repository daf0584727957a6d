"""The Poisson likelihood of the counts, and its derivatives through the linear-time transforms."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.data.counts import Counts
from qudit_tomo.estimation.apparatus import Apparatus
from qudit_tomo.models.state import NoisyState

# Exact probabilities are weighed as this many shots, well clear of their rounding errors.
EXACT_SHOTS = 1e12
# Added to both the seen and the expected count. The estimating equations stay unbiased, and an
# amplitude can pass through zero, where a bare logarithm would wall the fit into a false optimum.
SOFTENING = 0.1


class Likelihood:
    """The counts as flat arrays, with the measurement that predicts them."""

    def __init__(self, counts: Counts, spanned: int) -> None:
        self.counts = counts
        self.measurement = Apparatus(counts, spanned)
        self.totals = np.minimum(counts.shots, EXACT_SHOTS).astype(float)
        spans = list(counts.plan.rows())
        self.shots = np.concatenate([np.repeat(self.totals[rows], p.size) for p, rows in spans])
        self.seen = np.concatenate([counts.table[rows, : p.size] for p, rows in spans], axis=None)
        self.seen = self.seen * (EXACT_SHOTS if counts.exact else 1.0)
        self.softened = self.seen + SOFTENING
        self.flat = self.measurement.forward(np.full(spanned, 1 / spanned), squared=True)

    def at(self, state: NoisyState) -> Point:
        return Point(self, state)


class Point:
    """The likelihood at one state. J is the derivative of `expected` by the state's parameters."""

    def __init__(self, likelihood: Likelihood, state: NoisyState) -> None:
        self.likelihood, self.state = likelihood, state
        measurement = self.measurement = likelihood.measurement
        self.amplitudes = measurement.forward(state.factor)
        self.coherent = abs2(self.amplitudes).sum(0) if state.rank > 1 else abs2(self.amplitudes[0])
        self.ideal = self.coherent + state.white * likelihood.flat if state.white else self.coherent
        if state.dephasing is not None:
            self.by_dephasing = measurement.forward(state.populations, True) - self.coherent
            self.ideal = self.ideal + state.dephasing * self.by_dephasing
        self.expected = likelihood.shots * measurement.detect(self.ideal)

    @cached_property
    def variance(self) -> Array:
        return np.asarray(self.expected + SOFTENING)

    @cached_property
    def excess(self) -> Array:
        """Expected over seen, less one."""
        excess: Array = self.expected - self.likelihood.seen
        excess /= self.likelihood.softened
        return excess

    @cached_property
    def deviance(self) -> float:
        """Twice the log-likelihood by which this state trails a perfect fit."""
        terms = np.log1p(self.excess)
        np.subtract(self.excess, terms, out=terms)
        return float(2 * self.likelihood.softened @ terms)

    def gradient(self) -> Array:
        """Of half the deviance."""
        slopes = self.excess + 1
        return self.pull(np.divide(self.excess, slopes, out=slopes))

    def pull(self, slopes: Array, direct: Array | None = None) -> Array:
        """J transposed times `slopes`, plus the pull of `direct` on the amplitudes themselves."""
        state, measurement = self.state, self.measurement
        ideal = measurement.detect_adjoint(slopes * self.likelihood.shots)
        on_amplitudes = ideal * self.amplitudes
        if direct is not None:
            on_amplitudes += direct
        by_factor = (2 * state.coherence) * measurement.adjoint(on_amplitudes)
        by_dephasing = None
        if state.dephasing is not None:
            by_factor += 2 * state.dephasing * measurement.adjoint(ideal, True) * state.factor
            by_dephasing = float(ideal @ self.by_dephasing)
        return NoisyState(by_factor, float(ideal @ self.likelihood.flat), by_dephasing).parameters()

    def push(self, step: Array) -> tuple[Array, Array]:
        """J times `step`, and the change of the amplitudes."""
        state, measurement = self.state, self.measurement
        move = state.with_parameters(step)
        moved = measurement.forward(move.factor)
        products = self.amplitudes.real * moved.real
        products += self.amplitudes.imag * moved.imag
        ideal = products.sum(axis=0) if state.rank > 1 else products[0]
        ideal *= 2 * state.coherence
        ideal += move.white * self.likelihood.flat
        if state.dephasing is not None:
            populations = 2 * (state.factor.conj() * move.factor).real.sum(axis=0)
            ideal += state.dephasing * measurement.forward(populations, True)
            ideal += step[-1] * self.by_dephasing
        return self.likelihood.shots * measurement.detect(ideal), moved

    def noise_slopes(self) -> Array:
        """The rows of J transposed that belong to white noise and dephasing."""
        rows = [self.likelihood.flat] + (
            [] if self.state.dephasing is None else [self.by_dephasing]
        )
        return np.asarray(self.likelihood.shots * self.measurement.detect(np.array(rows)))

    def jacobian(self) -> Array:
        """J transposed, shape (parameters, outcomes), for small problems."""
        state, measurement = self.state, self.measurement
        slopes = (2 * state.coherence * self.amplitudes)[:, None] * measurement.matrix.conj()
        if state.dephasing:
            slopes += (2 * state.dephasing * state.factor)[..., None] * measurement.squared_matrix
        ideal = np.stack([slopes.real, slopes.imag], axis=2).reshape(2 * state.factor.size, -1)
        return np.vstack([self.likelihood.shots * measurement.detect(ideal), self.noise_slopes()])

    def faint_curvature(self) -> Array:
        """Half the information on each amplitude that J misses because the amplitude is faint.

        An outcome whose signal is lost in its noise has no slope, yet a larger amplitude would
        have shown. Without this term the empty levels of a sparse state would look undetermined.
        """
        back = self.measurement.detect_adjoint
        shots = self.state.coherence * back(self.likelihood.shots)
        signal = shots * self.coherent
        background = np.maximum(back(self.expected) - signal, 0)
        return np.asarray(
            shots * np.exp(-4 * signal / np.sqrt(1 + background)) / np.sqrt(1 + 4 * background)
        )

    def faint_matrix(self) -> Array:
        """`faint_curvature` as a matrix over the parameters, for small problems."""
        count = 2 * self.state.factor.size + 1 + (self.state.dephasing is not None)
        result = np.zeros((count, count))
        weights = 2 * self.faint_curvature()
        faint = weights > 1e-3
        if faint.any():
            rows = self.measurement.matrix[:, faint]
            block = (rows.conj() * weights[faint]) @ rows.T
            size = 2 * len(block)
            for start in range(0, size * self.state.rank, size):
                target = result[start : start + size, start : start + size]
                target[0::2, 0::2] = target[1::2, 1::2] = block.real
                target[0::2, 1::2], target[1::2, 0::2] = -block.imag, block.imag
        return result

    def scales(self) -> Array:
        """A typical standard deviation for each parameter, to put them on one footing."""
        by_factor = np.full(2 * self.state.factor.size, 2 * self.likelihood.totals.sum())
        by_noise = self.noise_slopes() ** 2 @ (1 / (self.expected + 1))
        return np.asarray(1 / np.sqrt(np.concatenate([by_factor, by_noise]) + 1))
