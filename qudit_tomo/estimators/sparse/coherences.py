"""The fit of the coherences, as shares of the most that the levels' weights allow:

    C_jk = exp(i (phi_j - phi_k)) (v + g d_jk + u_j + u_k) + E_jk.

The visibility v is 1 for a pure state and 0 for a classical mixture. The slope g lets it fall with
the pair's relative distance d, and u_j lets one level lose more than others. E is whatever else
noise has done. The last three have Gaussian priors in proportion to the coherence that was lost,
so no model is chosen: a pure state gets a pure fit, and a mixed one a free matrix.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.estimators.sparse.evidence import Evidence
from qudit_tomo.estimators.sparse.phases import PhaseOptimum

# Standard deviations of the priors. Those of u and E are shares of the lost coherence L. Mixing in
# one other state gives E its largest size, L; dephasing along a chain of gates gives about 0.5 L.
PHASE_SPREAD = np.pi / 3**0.5
VISIBILITY_SPREAD = 0.5
LEVEL_SPREAD = 0.2
FREE_SPREAD = 0.5
FREE_SIZES = np.linspace(0.025, 1.225, 25)
# Correlations between the parities make a difference in chi-squared up to this much too large.
CORRELATION = 2.0
POLISHED_OPTIMA = 4
MAX_STEPS = 30
# A step that gains less chi-squared than this ends the fit.
SETTLED = 0.02


class CoherenceOptimum(NamedTuple):
    """An optimum of the parameters (phi, u, v, g). Its `cost` is chi-squared with the priors."""

    parameters: Array
    cost: float


class CoherenceFit:
    """Generalised least squares, in which E counts as noise and is then predicted.

    Attributes:
        solutions: The optima that were found, best first.
        free_size: The standard deviation of each entry of E.
        spreads: The prior standard deviation of each parameter.
    """

    free_size: float

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.pairs = evidence, evidence.pairs
        pairs = self.pairs
        shares = evidence.inside**2 / max((evidence.inside**2).sum(), 1e-300)
        lengths = pairs.masks().sum(axis=1)[pairs.mask]
        self._distances = lengths / max(shares @ lengths, 1) - 1
        # E's covariance in the parities of each mask, in units of their own noise.
        self._noise = np.sqrt(evidence.variance)
        effects = evidence.scales * pairs.phasors / self._noise[:, pairs.mask]
        overlaps = 2 * pairs.by_mask((effects[:, None] * effects.conj()).real)
        gains, self._axes = np.linalg.eigh(overlaps.transpose(2, 0, 1))
        self._gains = gains.T.clip(0)

        best = evidence.optima[0]
        hidden = float(shares @ (1 - evidence.inside / evidence.scales))
        # Noise that took weight out of the levels has seldom spared their coherences.
        seen = (1 - best.visibility) ** 2 + max(hidden, evidence.populations.leakage) ** 2
        loss_variance = 2 * CORRELATION / max(self._gains.sum(), 1e-300)
        self._set_priors(seen + loss_variance, best.visibility)
        first = self._polished(best)
        # Where parities are few, the phases can make up for lost coherence, and so hide it.
        hessian = self._linearised(first.parameters, self._whitener(self.free_size))[1]
        loss_variance = max(loss_variance, 2 * CORRELATION * np.linalg.inv(hessian)[-2, -2])
        lost = self._set_priors(seen + loss_variance, best.visibility)
        self.free_size = self._likely_free_size(first, lost)
        polished = map(self._polished, evidence.optima[:POLISHED_OPTIMA])
        self.solutions = sorted(polished, key=lambda solution: solution.cost)

    def _set_priors(self, squared_loss: float, visibility: float) -> float:
        """Set the priors from the mean square of the lost coherence, and return its root."""
        size, lost = self.pairs.size, min(1.0, float(np.sqrt(squared_loss)))
        # The weights' own shot noise looks like u, and the parities correct it.
        self.level_spread = LEVEL_SPREAD * lost * visibility**0.5
        counted = np.diag(self.evidence.populations.covariance)[size:] * visibility**2 / 4
        levels = np.sqrt(self.level_spread**2 + counted)
        self.spreads = np.concatenate([[PHASE_SPREAD] * size, levels, [VISIBILITY_SPREAD, lost]])
        self.free_size = FREE_SPREAD * lost
        return lost

    def _split(self, parameters: Array) -> tuple[Array, Array]:
        """Give each pair's phase difference and visibility. Both are linear in the parameters."""
        pairs, size = self.pairs, self.pairs.size
        even = parameters[..., -2:-1] + parameters[..., -1:] * self._distances
        return pairs.sums(parameters[..., :size], -1), even + pairs.sums(parameters[..., size:-2])

    def structured(self, parameters: Array) -> Array:
        """Give the coherences C without their free part E."""
        phases, visibilities = self._split(parameters)
        return np.asarray(visibilities * np.exp(1j * phases))

    def change(self, steps: Array) -> Array:
        """Give the first-order change of C at the optimum: (..., parameters) to (..., pairs)."""
        phases, visibilities = self._split(self.solutions[0].parameters)
        turned, grown = self._split(steps)
        return np.asarray((grown + 1j * visibilities * turned) * np.exp(1j * phases))

    def predicted(self, coherences: Array) -> Array:
        return self.pairs.parities(self.evidence.scales * coherences)

    def _whitener(self, free_size: float) -> Any:
        """Build a sparse matrix that turns the parities' noise, with E's, into unit normals."""
        from scipy.sparse import csr_array

        bases, masks = self._noise.shape
        entries = self._axes.transpose(2, 1, 0) / self._noise
        entries /= np.sqrt(1 + free_size**2 * self._gains)[:, None]
        places = np.arange(bases * masks).reshape(bases, masks)
        rows, columns = (part.ravel() for part in np.broadcast_arrays(places[:, None], places))
        return csr_array((entries.ravel(), (rows, columns)), (places.size,) * 2)

    @cached_property
    def _slots(self) -> tuple[Array, Array]:
        """The row and column of each pair's six derivatives in each basis."""
        pairs, size = self.pairs, self.pairs.size
        shared = np.full(len(pairs), 2 * size)
        ends = (pairs.first, pairs.second)
        columns = np.array([*ends, *(end + size for end in ends), shared, shared + 1])
        rows = np.arange(len(pairs.phasors))[:, None] * len(pairs.keys) + pairs.mask
        wide_rows, wide_columns = np.broadcast_arrays(rows, columns[:, None])
        return wide_rows.ravel(), wide_columns.ravel()

    def _linearised(self, parameters: Array, whitener: Any) -> tuple[Any, Array]:
        """Give the whitened Jacobian, and the Hessian with the priors."""
        from scipy.sparse import csr_array

        phases, visibilities = self._split(parameters)
        effect = 2 * self.evidence.scales * np.exp(1j * phases) * self.pairs.phasors
        turning, growing = -visibilities * effect.imag, effect.real
        entries = np.array([turning, -turning, *[growing] * 3, growing * self._distances])
        shape = (self._noise.size, len(parameters))
        jacobian = whitener @ csr_array((entries.ravel(), self._slots), shape)
        return jacobian, (jacobian.T @ jacobian).toarray() + np.diag(self.spreads**-2)

    def misfit(self, coherences: Array) -> Array:
        return np.asarray(self.evidence.parities - self.predicted(coherences))

    def _polished(self, start: PhaseOptimum) -> CoherenceOptimum:
        """Refine an optimum by Gauss-Newton, with halved steps where a whole one overshoots."""
        size, whitener = self.pairs.size, self._whitener(self.free_size)
        # The phases' prior is flat: its spread only damps their steps.
        centre = np.concatenate([np.zeros(2 * size), [1, 0]])
        precision = np.concatenate([np.zeros(size), self.spreads[size:] ** -2])

        def judged(parameters: Array) -> tuple[CoherenceOptimum, Array]:
            misfit = whitener @ self.misfit(self.structured(parameters)).ravel()
            cost = misfit @ misfit + precision @ (parameters - centre) ** 2
            return CoherenceOptimum(parameters, float(cost)), misfit

        best, misfit = judged(np.concatenate([start.phases, np.zeros(size), [start.visibility, 0]]))
        for _ in range(MAX_STEPS):
            jacobian, hessian = self._linearised(best.parameters, whitener)
            pull = jacobian.T @ misfit - precision * (best.parameters - centre)
            step = np.linalg.solve(hessian, pull)
            trials = (judged(best.parameters + step / 2**halved) for halved in range(12))
            trial, misfit = next((t for t in trials if t[0].cost < best.cost), (best, misfit))
            gain, best = best.cost - trial.cost, trial
            if gain < SETTLED * max(1, size / 8):
                break
        return best

    def _likely_free_size(self, solution: CoherenceOptimum, lost: float) -> float:
        """Give the root of the posterior mean of E's variance, from what the structure leaves."""
        misfit = self._whitener(0) @ self.misfit(self.structured(solution.parameters)).ravel()
        spare = 1 - 1.5 * self.pairs.size / max(1, misfit.size)
        logs = -((FREE_SIZES / FREE_SPREAD) ** 2) / 2
        if spare > 0:
            variances = 1 + np.outer((lost * FREE_SIZES) ** 2, self._gains)
            deviance = (misfit**2 / variances + spare * np.log(variances)).sum(axis=1)
            logs = logs - deviance / (2 * CORRELATION)
        return lost * float(np.sqrt(np.average(FREE_SIZES**2, weights=np.exp(logs - logs.max()))))

    @cached_property
    def whitener(self) -> Any:
        return self._whitener(self.free_size)

    def _free_part(self, misfits: Array) -> Array:
        """Give the best linear prediction of E, from misfits of shape (rows, bases, masks)."""
        flat = misfits.reshape(len(misfits), -1).T
        pulls = (self.whitener.T @ (self.whitener @ flat)).T.reshape(misfits.shape)
        return np.asarray(self.free_size**2 * self.evidence.scales * self.pairs.adjoint(pulls))

    def coherences(self, solution: CoherenceOptimum) -> Array:
        """Give the coherences C with their free part E."""
        structured = self.structured(solution.parameters)
        return np.asarray(structured + self._free_part(self.misfit(structured)[None])[0])

    def response(self, changes: Array) -> Array:
        """Carry a change of the parities to the fitted C: (rows, bases, masks) to (rows, pairs)."""
        jacobian, hessian = self._linearised(self.solutions[0].parameters, self.whitener)
        pulls = jacobian.T @ (self.whitener @ changes.reshape(len(changes), -1).T)
        structured = self.change(np.linalg.solve(hessian, pulls).T)
        return np.asarray(structured + self._free_part(changes - self.predicted(structured)))
