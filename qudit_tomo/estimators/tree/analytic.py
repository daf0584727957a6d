"""The paper's estimator, from the counts to a state with white noise.

It estimates lambda in rho = (1 - lambda) |psi><psi| + lambda I / d, takes it out of the
frequencies if it is significant, and solves the tree for psi, shape (d,). A node with only one
usable equation is a fork: it has two solutions. Those are compared by the misfit

    chi^2 = 4 sum_m N_m (sqrt(p_m) - sqrt(f_m))^2

between the predicted probabilities p and the frequencies f of the rotated bases, with N shots.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from qudit_tomo.core.arrays import Array, abs2, infidelity
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.tree.frequencies import Frequencies, tree_frequencies
from qudit_tomo.estimators.tree.phases import TreeSolution, solve_phases
from qudit_tomo.estimators.tree.white_noise import estimate_white_noise

# The usual three sigma: taking out white noise that is not there only adds error.
SIGNIFICANT_DEVIATIONS = 3.0
# Two solutions closer than this in infidelity are not worth telling apart.
NEGLIGIBLE_FORK = 1e-3
# Every choice at a fork costs a pass, so only a few forks of a small tree are tried both ways.
MAX_TRIED_FORKS = 4
MAX_TRIED_LEVELS = 2**12


@dataclass(frozen=True)
class AnalyticFit:
    """The analytic estimate. `rival` is its infidelity to a state that fits the counts as well."""

    data: Frequencies
    solution: TreeSolution
    white_noise: float
    rival: float

    @property
    def rough_error(self) -> float:
        """Expected infidelity by first-order propagation: cheap, and right to a small factor."""
        return min(
            1.0,
            self.solution.total_phase_error + self.data.levels / (4 * self.data.population_shots),
        )


def fit_analytic(counts: CountData) -> AnalyticFit:
    data = tree_frequencies(counts)
    white_noise, deviation = estimate_white_noise(data)
    white_noise = min(max(white_noise, 0.0), 1.0)
    if white_noise > max(SIGNIFICANT_DEVIATIONS * deviation, 1e-12):
        # Something of the state must be left to normalise.
        ceiling = (1 - 1e-9) * data.populations.max() * data.levels
        data = tree_frequencies(counts, min(white_noise, ceiling))
    best, rival = _choose_forks(data, solve_phases(data))
    if counts.plan.encoded:
        best = replace(best, state=counts.plan.register.pick(best.state, data.layout.size))
    return AnalyticFit(data, best, white_noise, rival)


def _choose_forks(data: Frequencies, first: TreeSolution) -> tuple[TreeSolution, float]:
    """Let the equations higher up the tree choose between the two solutions of a node."""
    negligible = 1e-10 if data.exact else NEGLIGIBLE_FORK
    forks = [fork for fork in first.forks if fork.distance > negligible]
    if not forks:
        return first, 0.0
    if len(forks) > MAX_TRIED_FORKS or data.levels * 2 ** len(forks) > MAX_TRIED_LEVELS:
        return first, min(1.0, sum(fork.distance for fork in forks))
    nodes = [(fork.height, fork.node) for fork in forks]
    solutions = [first] + [
        solve_phases(data, flipped)
        for count in range(1, len(nodes) + 1)
        for flipped in itertools.combinations(nodes, count)
    ]
    misfits = np.array([_misfit(data, option.state) for option in solutions])
    best = solutions[int(misfits.argmin())]
    # The pass is not a best fit, so the margin is far wider than a likelihood ratio would need.
    close = misfits <= 4 * misfits.min() + (1e-13 * data.population_shots if data.exact else 30)
    return best, max(infidelity(best.state, c.state) for c in itertools.compress(solutions, close))


def _misfit(data: Frequencies, state: Array) -> float:
    """Give a state's chi-squared over the rotated bases, on roots to even out the noise."""
    total = 0.0
    for basis, seen, shots in (*data.trees, *data.separable):
        expected = data.layout.spread(abs2(basis.forward(state)))
        gaps = np.sqrt(expected + data.floor) - np.sqrt(np.maximum(seen + data.floor, 0))
        total += float(4 * np.sum(shots * np.sum(gaps**2, axis=-1)))
    return total
