"""Two tests for what windows cannot see: correlations between sites that share no window."""

import numpy as np

from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.core.progress import report_step
from qudit_tomo.estimators.chain.likelihood import Point
from qudit_tomo.estimators.chain.model import padded
from qudit_tomo.estimators.chain.transfer import transfer
from qudit_tomo.estimators.chain.windows import WINDOWS
from qudit_tomo.states.tensors import Canonical

# A correlation counts as lasting if it has this size across a window's past, and this share of what
# it has across half of that. GHZ has 0.5 and 1, and six layers of random gates about 0.05 and 0.3.
LASTING_SIZE, LASTING_SHARE = 0.08, 0.7
# Budgets of work for the test on whole shots: the shots, and the products of their features.
MAX_SHOTS, MAX_PRODUCTS = 2**15, 2**35


def has_lasting_correlations(state: Canonical) -> bool:
    """Tell whether a state joins the sites on both sides of a window's past.

    Its phases between them, such as that of GHZ, then change no window. The measure is the norm of
    rho_LR - rho_L x rho_R, for all the sites L and R to the left and right.
    """
    tensors = padded(state.tensors)
    sites, bond, levels, _ = tensors.shape
    traced = np.tensordot(np.eye(levels).ravel(), transfer(tensors, tensors), (0, 1))
    past, block = WINDOWS[levels][0]
    for start in range(-past % block or block, sites - past, block):
        own = resized(state.weights[start], bond)
        joint = np.diag(np.sqrt(np.outer(own, own)).ravel()) - np.outer(np.diag(own), np.diag(own))
        sizes = [np.linalg.norm(joint := joint @ array) for array in traced[start : start + past]]
        if sizes[-1] > max(LASTING_SIZE, LASTING_SHARE * sizes[past // 2 - 1]):
            return True
    return False


def distant_p_value(point: Point) -> float:
    """Test whole shots for correlations between distant sites that the fit does not have.

    Given all the earlier sites of a shot, the fit predicts the next. If it is right, the surprise
    is unrelated to anything earlier. Each site's features are its surprise, times the outcome of
    its neighbour or not. The test looks at the largest z-score of two of them, and at their sum.
    """
    from scipy.special import ndtr

    shots = point.likelihood.shots
    past = max(len(window.past) for window in point.likelihood.windows.windows)
    apart = np.triu(np.ones((shots.sites,) * 2, bool), past + 1)
    if not apart.any():
        return 1.0
    width = shots.levels**4 - shots.levels**2
    count = min(MAX_SHOTS, MAX_PRODUCTS // (shots.sites * width) ** 2)
    # Every few shots in turn, so that none is used twice.
    stride = max(1, -(-round(shots.total) // count))
    entries = np.searchsorted(shots.shots.cumsum(), np.arange(0.5, round(shots.total), stride))
    features = _features(point, entries).reshape(-1, len(entries))
    sums = features @ features.T
    features *= features
    squares = sums**2 / (features @ features.T).clip(1e-20)
    by_pair = squares.reshape(shots.sites, width, shots.sites, width).swapaxes(1, 2)[apart]
    largest = 2 * by_pair.size * ndtr(-np.sqrt(by_pair.max()))
    # Features of one pair of sites go together, so the pairs themselves show their scatter.
    excess = by_pair.mean(axis=(1, 2)) - 1
    spread = max(excess.std(), (2 / width) ** 0.5)
    return float(min(1, 2 * largest, 2 * ndtr(-excess.sum() / spread / len(excess) ** 0.5)))


def _features(point: Point, entries: Array) -> Array:
    """Give those of each site, shape (sites, features, entries)."""
    shots, chain, rows = point.likelihood.shots, point.chain, np.arange(len(entries))
    # The components of each effect beside the identity, after a constant.
    others = np.linalg.svd(chain.identity[None])[2][1:]
    effects, end = shots.effects.astype("f"), chain.end.astype("f")
    vectors = np.column_stack([np.ones(len(effects)), effects @ others.T]).astype("f")
    features = np.empty((shots.sites, len(others) + 1, len(others), len(entries)), "f")
    bonds = np.tile(chain.start.astype("f"), (len(entries), 1))
    before = np.ones((len(entries), len(others) + 1), "f")
    for site, array in enumerate(chain.arrays.astype("f")):
        report_step("Testing whole shots")
        letters = shots.letters[shots.setting[entries], site][:, None] + np.arange(shots.levels)
        digits = shots.digits[entries, site]
        chances = np.einsum("sok,sk->so", effects[letters], bonds @ (array @ end).T).clip(1e-6)
        chances /= chances.sum(axis=1, keepdims=True)
        read = letters[rows, digits]
        surprise = vectors[read] - np.einsum("so,sok->sk", chances, vectors[letters])
        features[site], before = before.T[:, None] * surprise.T[1:], vectors[read]
        bonds = np.einsum("sk,ksb->sb", effects[read], bonds @ array)
        bonds /= (bonds @ end).clip(1e-6)[:, None]
    return features
