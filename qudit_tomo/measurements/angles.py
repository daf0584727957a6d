"""Which angles a basis gets: our defaults, the paper's, random ones, or ones fitted to a guess.

The three tables below are constants of the product: fingerprints depend on them. They were picked
from runs of benchmarks/search_angles.py and rounded to four decimals. That search depends on its
seed and on the estimator of the day, so running it again need not give them back. What vouches
for them is their measured accuracy (benchmarks/accuracy.py).
"""

import math
from collections.abc import Sequence

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.measurements.fourier import FourierBasis
from qudit_tomo.measurements.local import LocalBasis
from qudit_tomo.measurements.measurement import rotation
from qudit_tomo.measurements.tree import TreeBasis, TreeLayout

EQUAL_WEIGHT = 0.5**0.5

# (weight, phase) for the first two bases and the lowest heights.
SEARCHED_ANGLES = (
    ((0.7999, 2.4444), (0.835, 1.1705), (0.625, 5.7827), (0.7331, 0.3819)),
    ((0.6061, 1.0355), (0.8323, 5.634), (0.6593, 0.98), (0.7134, 4.8755)),
)

# The same for two and four qubits, where those leave some much-used state poorly determined.
REGISTER_ANGLES = {
    4: (
        ((0.6992, 5.4001), (0.6928, 1.0123)),
        ((0.6318, 0.7145), (0.707, 3.1459)),
    ),
    16: (
        ((0.8103, 2.2287), (0.7492, 2.0696), (0.5629, 3.8874), (0.7047, 1.3014)),
        ((0.5977, 4.9716), (0.638, 6.0339), (0.7123, 2.124), (0.698, 5.3484)),
    ),
}

# (weight, weight, phase) of each low qubit's tilted rotation in the first two local bases.
SEARCHED_TILTS = (
    (0.8627, 0.5545, 4.7056),
    (0.8636, 0.6331, 5.5362),
    (0.8328, 0.4543, 2.7991),
    (0.9108, 0.5931, 0.2945),
    (0.7716, 0.4566, 3.9395),
)

# How far an adapted basis is turned from the guess, in radians.
ADAPTED_TURN = 0.7
# Share of an adapted node's weight spread evenly, so that a wrong guess still sees every level.
ADAPTED_HEDGE = 0.1

# A setting's phases on qudits are the best of many draws, judged against the last few settings.
# Large qudits get fewer draws, since any draw suits them.
MAX_PHASE_DRAWS = 512
MAX_DRAWN_PHASES = 2**13
PHASE_MEMORY = 8


def _scattered(index: Array, step: float) -> Array:
    """Make well-spread fractions by plain arithmetic, so that every machine gets the same."""
    return np.asarray((index * step) % 1.0)


def _default_phases(index: int, heights: int) -> Array:
    """Give a basis its phases.

    Bases come in pairs a quarter turn apart, and later pairs fall between the earlier ones.
    """
    pair, second = divmod(index, 2)
    steps = np.arange(1, heights + 1)
    start = _scattered(steps * steps, 0.6180339887) + _scattered(pair * steps, 0.2928932188)
    return np.asarray(np.pi * (start + second / 2))


def level_tree(size: int, weights: Array, phases: Array, feed_forward: bool = False) -> TreeBasis:
    """Make a tree basis with one weight and one phase per height."""
    return TreeBasis(size, tuple(weights[:, None]), tuple(phases[:, None]), feed_forward)


def default_tree(size: int, index: int, feed_forward: bool = False) -> TreeBasis:
    """Make basis number `index`, counted from 0 after the computational one."""
    heights = TreeLayout(size).heights
    weights, phases = np.full(heights, EQUAL_WEIGHT), _default_phases(index, heights)
    table = REGISTER_ANGLES.get(size, SEARCHED_ANGLES)
    if index < len(table):
        searched = np.array(table[index][:heights])
        weights[: len(searched)], phases[: len(searched)] = searched.T
    return level_tree(size, weights, phases, feed_forward)


def default_local(size: int, index: int) -> LocalBasis:
    """Make rotations onto the equator on top, over rotations that are tilted off it.

    The two bases of a pair tilt opposite ways along one meridian. The coherence of any two levels
    is then seen at two phases a quarter turn apart, whichever bits they differ in.
    """
    qubits = TreeLayout(size).heights
    pair, second = divmod(index, 2)
    steps = np.arange(1, qubits + 1) + pair * qubits
    tilt = (0.16 + 0.08 * _scattered(steps, 0.7548776662)) * (-1) ** second
    meridians = np.pi * (0.125 + _scattered(steps, 0.4142135624))
    weights = np.sqrt(0.5 + tilt)
    if pair == 0:
        searched = np.array(SEARCHED_TILTS[:qubits])
        weights[: len(searched)], meridians[: len(searched)] = searched.T[[second, 2]]
    equator = np.full(qubits, EQUAL_WEIGHT)
    return LocalBasis(size, equator, _default_phases(index, qubits), weights, meridians)


def default_fourier(dims: Sequence[int], bases: int) -> list[FourierBasis]:
    """Make `bases` bases of one setting for each site.

    A longer list begins with the shorter one.
    """
    sites = len(dims)
    phases = np.split(_unbiased_phases(dims, bases * sites), np.cumsum(dims)[:-1], axis=1)
    return [
        FourierBasis(math.prod(dims), tuple(site[start : start + sites] for site in phases))
        for start in range(0, bases * sites, sites)
    ]


def _unbiased_phases(dims: Sequence[int], settings: int) -> Array:
    """Draw the phases, shape (settings, sum of dims), of nearly mutually unbiased bases.

    NumPy keeps the raw stream of PCG64 the same in every release.
    """
    stream, total = np.random.PCG64(0), sum(dims)
    shape = max(1, min(MAX_PHASE_DRAWS, MAX_DRAWN_PHASES // total)), total
    chosen = np.empty((settings, total))
    for setting in range(settings):
        draws = (stream.random_raw(shape) >> np.uint64(48)) * (2 * np.pi / 2**16)
        earlier = chosen[max(0, setting - PHASE_MEMORY) : setting]
        # Rounding keeps the last bits, which differ between machines, from deciding a tie.
        chosen[setting] = draws[_bias(draws[:, None] - earlier, dims).round(9).argmin()]
    return chosen


def _bias(differences: Array, dims: Sequence[int]) -> Array:
    """Measure how alike settings are from their phases: (draws, earlier, levels) to (draws).

    The overlaps of two Fourier bases are the spectrum of the ratio of their phase factors, and the
    sum of their fourth powers is least if they are unbiased. That must hold for each site, and for
    the sum of the sites' phases, which is all that sum_k c_k |k ... k, j +- k> sees.
    """
    sites = np.split(differences, np.cumsum(dims)[:-1], axis=-1)
    levels = np.arange(min(dims))
    others = sum(site[..., levels] for site in sites[:-1])
    pairings = [(shift + sign * levels) % len(levels) for shift in range(3) for sign in (1, -1)]
    patterns = sites + [others + sites[-1][..., pairing] for pairing in pairings]
    overlaps = (abs2(np.fft.fft(np.exp(1j * pattern), norm="forward")) for pattern in patterns)
    return np.asarray(sum(np.square(each).sum(axis=(1, 2)) for each in overlaps))


def random_tree(size: int, rng: np.random.Generator) -> TreeBasis:
    """Draw each node's r uniformly in the plane left to it, as Gram-Schmidt would."""
    layout = TreeLayout(size)
    nodes = [layout.nodes(height) for height in range(layout.heights)]
    weights = tuple(np.sqrt(rng.random(count)) for count in nodes)
    return TreeBasis(size, weights, tuple(2 * np.pi * rng.random(count) for count in nodes))


def adapted_tree(guess: Array, index: int) -> TreeBasis:
    """Let each node's s follow the guess, then turn its phase, one way or the other by `index`."""
    layout = TreeLayout(len(guess))
    pair, second = divmod(index, 2)
    twist = ADAPTED_TURN * (-1) ** second * (1 + float(_scattered(np.array(pair), 0.6180339887)))
    overlaps = layout.spread(guess)
    hedge = ADAPTED_HEDGE * layout.spread(np.full(layout.size, 1 / layout.size))
    weights, phases = [], []
    for height in range(layout.heights):
        nodes = layout.nodes(height)
        left, right = overlaps[0::2][:nodes], overlaps[1::2][:nodes]
        masses = abs2(overlaps) + hedge
        weights.append(np.sqrt(masses[1::2] / (masses[0::2] + masses[1::2]))[:nodes])
        phases.append(np.angle(-right * left.conj()) + twist)
        s_row = rotation(weights[-1], phases[-1])[1]
        overlaps = np.concatenate([s_row[0] * left + s_row[1] * right, overlaps[1::2][nodes:]])
        hedge = hedge[0::2] + hedge[1::2]
    return TreeBasis(layout.size, tuple(weights), tuple(phases))
