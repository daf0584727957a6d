"""The Fisher information of a noisy chain, which is a band with a border.

A window's rows tell of the sites in it, and hardly of earlier ones. So with J the derivatives of
the expected counts mu by the parameters of those sites and by the shared ones,

    F = sum over windows of J^T diag(1 / mu) J, plus the precision of the priors.

The parameters of the sites form the band H. The shared ones have the border B and the corner C.
"""

from functools import lru_cache

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.progress import report_step
from qudit_tomo.estimators.chain.chart import SHARED, Noise
from qudit_tomo.estimators.chain.likelihood import Point
from qudit_tomo.estimators.chain.model import WHITE
from qudit_tomo.estimators.chain.windows import Window

# A window with more cells than this is judged by a sample of its rows.
MAX_CELLS = 2**14
CELLS_AT_ONCE = 1024


class Information:
    """F at the centre of a chart.

    Attributes:
        of_shared: C - B^T H^-1 B, the information on the shared parameters with all others free.
        responses: The step of all parameters that goes with a unit of each shared one, as rows.
    """

    def __init__(self, point: Point) -> None:
        from scipy.linalg import cho_solve_banded, cholesky_banded

        chart, windows = point.chart, point.likelihood.windows.windows
        spans = [slice(*chart.starts[[one.past.start, one.block.stop]]) for one in windows]
        band = np.zeros((max(span.stop - span.start for span in spans), chart.starts[-1]))
        border, corner = np.zeros((chart.starts[-1], SHARED)), np.zeros((SHARED, SHARED))
        jacobians = _Jacobians(point)
        for window, span in zip(windows, spans, strict=True):
            report_step("Finding error bars")
            gram, size = jacobians.gram(window), span.stop - span.start
            rows, columns = np.triu_indices(size)
            band[rows - columns - 1, span.start + columns] += gram[rows, columns]
            border[span] += gram[:size, size:]
            corner += gram[size:, size:]
        # A row of X turns its Schmidt vector by about a radian at most.
        held, width = chart.weights[:-1].clip(1e-12), chart.free.shape[1] - SHARED
        moves = (width / held.shape[1] / held).repeat(width // held.shape[1], axis=1)
        prior = chart.flat(moves, Noise(point.noise.prior_precision, np.zeros(SHARED)))
        # The factor covers the rounding of single precision.
        band[-1] = band[-1] * (1 + 1e-5) + prior[:-SHARED]
        self._root = cholesky_banded(band, overwrite_ab=True, check_finite=False)
        followed = cho_solve_banded((self._root, False), border, check_finite=False)
        self.of_shared = corner - border.T @ followed
        self.responses = np.column_stack([-followed.T, np.eye(SHARED)])

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        """Draw steps of covariance H^-1 that hold the shared parameters, shape (count, all)."""
        from scipy.linalg.lapack import dtbtrs

        steps = dtbtrs(self._root, rng.normal(size=(self._root.shape[1], count)))[0]
        return np.pad(steps.T, ((0, 0), (0, SHARED)))


class _Jacobians:
    """Builds J in single precision, a few rows at a time."""

    def __init__(self, point: Point) -> None:
        self.point, self.windows = point, point.likelihood.windows
        self.vectors, self.effects = point.vectors.astype("f"), self.windows.effects.astype("f")
        self.arrays = point.chain.arrays.astype("f")
        longest = max(len(one.past) + len(one.block) for one in self.windows.windows)
        self.tangents = lru_cache(longest)(self._tangents)

    def _tangents(self, site: int) -> Array:
        """Give a site's change by X and by its odds, shape (effect, left, any, right)."""
        changes = self.point.chain.tangents(site, self.point.chart.steps(site))
        return np.ascontiguousarray(changes.transpose(1, 2, 0, 3), "f")

    def gram(self, window: Window) -> Array:
        """Give the window's term of F, with the shared parameters last."""
        rows, weights = _sampled(
            self.windows.totals[window.rows, 0], MAX_CELLS // self.windows.width
        )
        rows, step = rows + window.rows.start, CELLS_AT_ONCE // self.windows.width
        gram = np.zeros(())
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            variances = self.point.expected[some] + self.point.likelihood.softening[some]
            jacobian = self._of_rows(window, some)
            jacobian *= np.sqrt(weights[start : start + step, None] / variances).astype("f")[
                ..., None
            ]
            flat = jacobian.reshape(-1, jacobian.shape[-1])
            gram = gram + (flat.T @ flat).astype(float)
        return gram

    def _of_rows(self, window: Window, rows: Array) -> Array:
        """Give J, shape (rows, outcomes, parameters)."""
        point, windows, vectors = self.point, self.windows, self.vectors
        groups, group_of = np.unique(windows.groups[rows], return_inverse=True)
        pasts, blocks = windows.pasts[rows], windows.blocks[groups]
        gains, by_site = point.gains[rows].astype("f"), {}
        # mu = N (past . block) / (past . end), so this is its gradient by the vector of the past.
        shares = (point.expected[rows] / windows.totals[rows])[..., None] * point.chain.end
        pulls = (vectors[blocks][group_of] - shares.astype("f")) * gains[..., None]
        bonds = (vectors[pasts] * gains)[:, None] * blocks[group_of, :, None].astype(bool)
        for site in window.past[::-1]:
            effects, pasts = self.effects[windows.letters[pasts]], windows.parents[pasts]
            inputs = (effects[:, :, None] * vectors[pasts][:, None]).reshape(len(rows), -1)
            tangents = self.tangents(site)
            moved = (inputs @ tangents.reshape(inputs.shape[1], -1)).reshape(
                len(rows), *tangents.shape[2:]
            )
            by_site[site] = pulls @ moved.swapaxes(1, 2)
            pulls = pulls @ np.tensordot(effects, self.arrays[site], 1).swapaxes(1, 2)
        for site in window.block:
            effects, blocks = self.effects[windows.letters[blocks]], windows.parents[blocks]
            # moved[group, outcome, left, parameter]
            moved = np.tensordot(vectors[blocks], self.tangents(site), (2, 3))
            moved = np.einsum("gok,goklp->golp", effects, moved)
            matrices = np.tensordot(effects, self.arrays[site], 1)
            by_site[site] = np.empty((*bonds.shape[:2], moved.shape[-1]), "f")
            for group in range(len(groups)):
                own = group_of == group
                by_site[site][own] = (bonds[own].swapaxes(0, 1) @ moved[group]).swapaxes(0, 1)
                bonds[own] = (bonds[own].swapaxes(0, 1) @ matrices[group]).swapaxes(0, 1)
        # More white noise takes its weight from all else that enters the window.
        by_white = -vectors[pasts[0]] / (1 - point.chain.white)
        by_white[WHITE] = 1
        return self._by_parameters(by_site, pulls @ by_white)

    def _by_parameters(self, by_site: dict[int, Array], by_white: Array) -> Array:
        """Turn derivatives by each site's odds into those by its u and z, and by the strengths."""
        noise, columns = self.point.noise, []
        odds, ratios = noise.odds.astype("f"), noise.ratios.astype("f")
        by_strengths = np.zeros((*by_white.shape, SHARED - 1), "f")
        for site in sorted(by_site):
            by_moves, by_odds = np.split(by_site[site], [1 - SHARED], axis=2)
            by_readout = by_odds[..., :1] * float(self.point.likelihood.shots.readout_errors[site])
            columns += [by_moves, by_odds * odds[site], by_readout]
            by_strengths += by_odds * ratios[site]
        return np.concatenate([*columns, by_strengths, by_white[..., None]], axis=2)


def _sampled(totals: Array, most: int) -> tuple[Array, Array]:
    """Pick at most `most` rows, evenly by their shots, each with the weight that it stands for."""
    if len(totals) <= most:
        return np.arange(len(totals)), np.ones(len(totals))
    each = totals.sum() / most
    picked = np.searchsorted(totals.cumsum(), each * (np.arange(most) + 0.5))
    rows, times = np.unique(picked, return_counts=True)
    return rows, times * each / totals[rows]
