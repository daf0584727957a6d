"""The Poisson likelihood of the counts, and its derivatives through the linear-time transforms.

With n_m the count of outcome m, u_m its vector, and mu_m the count that a state rho predicts,

    mu = detector(<u_m|rho|u_m>),    deviance = 2 sum_m (mu_m - n_m - n_m log(mu_m / n_m)).

The deviance is twice the log-likelihood by which rho trails a perfect fit. J = d mu / d theta is
the derivative by the state's real parameters, shape (outcomes, parameters). `jvp` multiplies by J
and `vjp` by its transpose, both without forming it. Arrays over outcomes are flat.
"""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, inner
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.dense.fitting.apparatus import Apparatus, Response
from qudit_tomo.estimators.dense.fitting.outcome_loops import crossed, pulled
from qudit_tomo.estimators.dense.fitting.rates import SOFTENING
from qudit_tomo.estimators.dense.models.ensemble import Ensemble
from qudit_tomo.estimators.dense.models.state import NoisyState

# The Jacobian is built in pieces of this many complex numbers, which stay in the processor's cache.
CACHED_ENTRIES = 2**16


class Likelihood:
    """The counts, with the apparatus that predicts them for states of `levels` levels."""

    def __init__(self, counts: CountData, levels: int) -> None:
        self.counts = counts
        self.apparatus = Apparatus(counts, levels)
        self.seen = self.apparatus.seen
        self.softened = self.seen + SOFTENING
        # The probabilities of the maximally mixed state.
        self.flat = self.apparatus.forward(np.full(levels, 1 / levels), squared=True)

    def at(self, state: NoisyState) -> Linearisation:
        if not len(state.pulse_errors):
            return Linearisation(self, state)
        played, levels = copy.copy(self), self.apparatus.levels
        played.apparatus = self.apparatus.with_pulse_errors(state.pulse_errors)
        played.flat = played.apparatus.forward(np.full(levels, 1 / levels), squared=True)
        return Linearisation(played, state)

    def probabilities(self, rho: Ensemble, amplitudes: Array | None = None) -> Array:
        """Compute <u_m|rho|u_m>. The `amplitudes` <u_m|v> of its rows v may be known."""
        if not rho.weights.any():
            ideal = 0 * self.flat
        else:
            rows = self.apparatus.forward(rho.vectors) if amplitudes is None else amplitudes
            ideal = crossed(rho.weights, rows, rows)
        if rho.white:
            ideal += float(rho.white) * self.flat
        if rho.diagonal is not None:
            ideal += self.apparatus.forward(rho.diagonal, squared=True)
        return ideal


class Linearisation:
    """The likelihood at one state, with its first derivatives there. It computes on first use."""

    def __init__(self, likelihood: Likelihood, state: NoisyState) -> None:
        self.likelihood, self.state, self.apparatus = likelihood, state, likelihood.apparatus

    def with_jumps_held(self) -> Linearisation:
        """Give the same expected counts, with the part that jumps give them taken for a constant.

        Derivatives then cost no more than those of a pure state, and differ from the true ones by
        a share as small as the noise.
        """
        held = Linearisation(self.likelihood, self.state.without_jumps)
        held.response, held.amplitudes = self.response, self.amplitudes[: self.state.rank]
        return held

    @property
    def size(self) -> int:
        """The size of `amplitudes`, which sets the time and the memory of an evaluation."""
        return len(self.state.ensemble.weights) * self.apparatus.ideal_outcomes

    @cached_property
    def amplitudes(self) -> Array:
        """<u_m|v> for each row v of the state's ensemble, shape (rows, ideal outcomes)."""
        return self.apparatus.forward(self.state.ensemble.vectors)

    @cached_property
    def intensities(self) -> Array:
        return abs2(self.amplitudes)

    @cached_property
    def response(self) -> Response:
        ideal = self.likelihood.probabilities(self.state.ensemble, self.amplitudes)
        return self.apparatus.respond(ideal)

    @cached_property
    def by_pulses(self) -> Array:
        """The derivatives of `ideal` by the pulses' errors, shape (errors, ideal outcomes)."""
        return self.apparatus.pulse_slopes(self.state.ensemble)

    @property
    def ideal(self) -> Array:
        """The probabilities before the detector."""
        return self.response.ideal

    @property
    def expected(self) -> Array:
        """mu."""
        return self.response.expected

    @property
    def variance(self) -> Array:
        return np.asarray(self.expected + SOFTENING)

    @cached_property
    def deviance(self) -> float:
        ratios = self.variance
        ratios /= self.likelihood.softened
        logarithms = np.log(ratios)
        ratios -= 1
        ratios -= logarithms
        return float(2 * inner(ratios, self.likelihood.softened))

    @property
    def cost(self) -> float:
        """What a fit minimises: the deviance, less twice the logarithm of the noise's prior."""
        return self.deviance + 2 * self.state.prior.cost if self.state.has_prior else self.deviance

    def gradient(self) -> Array:
        """Give of half the cost: J^T (1 - n / mu), plus that of the prior."""
        slopes = self.expected - self.likelihood.seen
        slopes /= self.variance
        gradient = self.vjp(slopes)
        return gradient + self.state.prior.gradient if self.state.has_prior else gradient

    def vjp(self, slopes: Array, on_amplitudes: Array | None = None, exact: bool = True) -> Array:
        """Compute J^T `slopes`, plus the pull of a gradient by the factor's own amplitudes."""
        rho, ideal = self.state.ensemble, self.response.vjp(slopes)
        pulls, weights = pulled(ideal, self.amplitudes, self._moving_rows(exact))
        if on_amplitudes is not None:
            pulls[: self.state.rank] += on_amplitudes
        vectors = 2 * rho.weights[: len(pulls), None] * self.apparatus.adjoint(pulls)
        diagonal = None if rho.diagonal is None else self.apparatus.adjoint(ideal, squared=True)
        white = inner(self.likelihood.flat, ideal)
        gradient = self.state.vjp(Ensemble(vectors, weights, diagonal, white))
        if len(self.state.pulse_errors):
            gradient[self.state.pulse_places] = self.by_pulses @ ideal
        return gradient

    def jvp(self, step: Array, exact: bool = True) -> tuple[Array, Array]:
        """Compute J `step`, and the change of the factor's amplitudes."""
        change = self.state.jvp(step)
        moved = self.apparatus.forward(change.vectors[: self._moving_rows(exact)])
        ideal = crossed(2 * self.state.ensemble.weights, self.amplitudes, moved)
        ideal += self.likelihood.probabilities(change, self.amplitudes)
        if len(self.state.pulse_errors):
            ideal += step[self.state.pulse_places] @ self.by_pulses
        return self.response.jvp(ideal), moved[: self.state.rank]

    def _moving_rows(self, exact: bool) -> int:
        """Count the rows of the ensemble that follow the factor.

        Unless `exact`, the noise's own rows are held. They are most of the work, and only a share
        as small as the noise of the result.
        """
        return len(self.state.ensemble.weights) if exact else self.state.rank

    def jacobian(self, exact: bool = True) -> Array:
        """Build J^T, shape (parameters, outcomes), for small problems."""
        rho, apparatus, rows = self.state.ensemble, self.apparatus, self._moving_rows(exact)
        pulls = (2 * rho.weights[:rows, None] * self.amplitudes[:rows]).T
        count, pieces = max(1, CACHED_ENTRIES // (rows * rho.levels)), []
        for start in range(0, len(pulls), count):
            some = slice(start, start + count)
            vectors = pulls[some, :, None] * apparatus.matrix.T[some, None].conj()
            diagonal = None if rho.diagonal is None else apparatus.squared_matrix.T[some]
            each = Ensemble(vectors, self.intensities.T[some], diagonal, self.likelihood.flat[some])
            pieces.append(self.state.vjp(each))
        ideal = np.concatenate(pieces).T
        if len(self.state.pulse_errors):
            ideal[self.state.pulse_places] = self.by_pulses
        return self.response.jvp(ideal)

    def faint_information(self) -> Array:
        """Give half the information that J misses on each amplitude because it is faint.

        An outcome whose signal is lost in its noise has no slope, yet a larger amplitude would
        have shown. Without this term the empty levels of a sparse state would look undetermined.
        With N shots and a background of b counts, a signal of sqrt(1 + 4 b) counts would have been
        seen. The exponential fades the term out once the signal s gives a slope of its own:

            N exp(-4 s / sqrt(1 + b)) / sqrt(1 + 4 b).

        Where the background is fitted level by level, all of it could be signal, and 1 + b divides.
        """
        shots = self.state.coherence * self.response.exposure
        signal = shots * abs2(self.amplitudes[: self.state.rank]).sum(axis=0)
        background = np.maximum(self.response.attributed - signal, 0)
        free = any(term.free_diagonal for term in self.state.noise)
        hidden = 1 + background if free else np.sqrt(1 + 4 * background)
        return np.asarray(shots * np.exp(-4 * signal / np.sqrt(1 + background)) / hidden)

    def faint_matrix(self) -> Array:
        """Write `faint_information` as a matrix over the parameters, for small problems."""
        result = np.zeros((self.state.size, self.state.size))
        weights = 2 * self.faint_information()
        faint = weights > 1e-3
        if faint.any():
            rows = self.apparatus.matrix[:, faint]
            block = (rows.conj() * weights[faint]) @ rows.T
            size = 2 * len(block)
            for start in range(0, size * self.state.rank, size):
                target = result[start : start + size, start : start + size]
                target[0::2, 0::2] = target[1::2, 1::2] = block.real
                target[0::2, 1::2], target[1::2, 0::2] = -block.imag, block.imag
        return result

    def scales(self) -> Array:
        """Give a typical standard deviation for each parameter, to put them on one footing."""
        state = self.state
        information = state.prior.precision.copy()
        information[: 2 * state.factor.size] = 2 * self.apparatus.totals.sum()
        for place in state.strength_places:
            change = state.jvp(np.eye(1, state.size, place)[0])
            slopes = self.response.jvp(self.likelihood.probabilities(change, self.amplitudes))
            information[place] = inner(slopes, slopes / (self.expected + 1))
        if len(state.pulse_errors):
            slopes = self.response.jvp(self.by_pulses)
            information[state.pulse_places] += slopes**2 @ (1 / (self.expected + 1))
        return np.asarray(1 / np.sqrt(information + 1))
