"""The beam search's merge step, on made-up subtrees."""

import numpy as np
import pytest
from scipy.optimize import minimize

from qudit_tomo.estimators.tree import merge
from qudit_tomo.estimators.tree.beam_search import PHASES

BASES, DIRECTIONS, SHOTS = 3, 4, 10_000


@pytest.fixture
def children(rng):
    def child():
        values = 0.3 * rng.normal(size=(1, 2 * BASES)).view(complex)
        root = 0.004 * rng.normal(size=(1, DIRECTIONS, 2 * BASES)).view(complex)
        return merge.Overlaps(values, root)

    return child(), child()


def amplitudes(children, move):
    left, right = (
        child.values[0] + z @ child.covariance_root[0]
        for child, z in zip(children, np.split(move[:-1], 2), strict=True)
    )
    return left + np.exp(1j * move[-1]) * right


def refitted(children, rng):
    truth = np.append(rng.normal(size=2 * DIRECTIONS), 1.1)
    roots = np.sqrt(rng.poisson(SHOTS * abs(amplitudes(children, truth)) ** 2) + 0.375)
    seen = merge.Outcomes(roots[None], np.full(BASES, SHOTS), np.full(BASES, 0.375))
    # As in the search, the best of several starting phases is kept.
    fits = [merge.refit(*children, phase, seen) for phase in PHASES[:, None]]
    return truth, roots, min(fits, key=lambda fit: fit[1][0])


def test_the_slopes_of_a_join_match_finite_differences(children, rng):
    move = rng.normal(size=2 * DIRECTIONS + 1)
    values, slopes = merge.joined(*children, move[None])
    steps = 1e-6 * np.eye(len(move))
    expected = [amplitudes(children, move + s) - amplitudes(children, move - s) for s in steps]
    np.testing.assert_allclose(values[0], amplitudes(children, move))
    np.testing.assert_allclose(slopes[0], np.divide(expected, 2e-6), atol=1e-8)


def test_a_refit_reaches_the_minimum_that_a_general_optimiser_finds(children, rng):
    truth, roots, (moves, costs, jacobians) = refitted(children, rng)

    def gaps(move):
        return 2 * (np.sqrt(SHOTS * abs(amplitudes(children, move)) ** 2 + 0.375) - roots)

    best = minimize(lambda move: gaps(move) @ gaps(move) + move[:-1] @ move[:-1], truth)
    assert costs[0] == pytest.approx(best.fun, abs=0.05)
    assert moves[0, -1] == pytest.approx(best.x[-1], abs=0.01)
    steps = 1e-6 * np.eye(len(truth))
    expected = [(gaps(moves[0] + s) - gaps(moves[0] - s)) / 2e-6 for s in steps]
    np.testing.assert_allclose(jacobians[0], expected, atol=1e-5)


def test_a_parent_inherits_the_posterior_covariance_of_its_moduli(children, rng):
    _, _, (moves, _, jacobians) = refitted(children, rng)
    own = merge.joined(*children, moves)
    prior = np.diag([1.0] * 2 * DIRECTIONS + [merge.MAX_PHASE_STEP**-2])
    posterior = np.linalg.inv(prior + jacobians[0] @ jacobians[0].T)
    parent, unit_moves, _ = merge.propagate(own, jacobians)
    np.testing.assert_allclose(unit_moves[0].T @ unit_moves[0], posterior, atol=1e-10)
    # A common turn of the overlaps is left to the parent, and the moduli do not feel it.
    before, after = ((o.covariance_root[0] * o.values[0].conj()).real for o in (own, parent))
    np.testing.assert_allclose(after.T @ after, before.T @ posterior @ before, atol=1e-12)
