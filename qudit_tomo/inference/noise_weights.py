"""Draw the weights of many kinds of noise from their posterior.

Each kind g has n_g members, such as a phase flip on each qubit. Member k has the weight
w_k = T_g u_k >= 0. With S the sum of the strengths T_g and a_g the `typical` share of each kind,

    the split T_g / S is Dirichlet, with the parameters `evenness` times a_g;
    the total S is gamma, of shape TOTAL_SHAPE and mean TOTAL_SHAPE / TOTAL_RATE;
    each u_k is gamma, of shape MEMBER_EVENNESS / n_g and mean 1 / n_g.

So one kind, and one bad site within it, may well have most of the noise. The counts enter as a
Gaussian likelihood of w. No list of members is exact, so each weight also gets a small Gaussian
part of either sign. That part is drawn exactly, and it keeps the Markov chain of the rest moving
however many shots there are.
"""

from typing import NamedTuple

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.compiled import compiled

# These were chosen on the tuned grids of benchmarks/noisy_states.py.
MEMBER_EVENNESS = 1.5
TOTAL_SHAPE, TOTAL_RATE = 2.0, 5.0
# The Gaussian part of each kind, as a share of all the noise that was fitted.
SLACK = 0.05
DRAWS, SWEEPS_PER_DRAW, FIRST_SWEEPS = 96, 8, 200
MOVES_PER_KIND = 10
# Weights start, and stay, above zero, since they move by factors.
FIRST_WEIGHT, LEAST_STRENGTH = 1e-5, 1e-12


class Evidence(NamedTuple):
    """What the counts say of w: `pulls` = `slopes` @ (w - fitted) + noise of covariance `noise`.

    `pulls` has an entry for each member, and the other two are square.
    """

    slopes: Array
    pulls: Array
    noise: Array

    @classmethod
    def of(cls, information: Array, score: Array, shifts: Array) -> "Evidence":
        """Take the Fisher information and the score of w, and rows of how else the score errs."""
        scales = np.sqrt(information.diagonal().clip(0) + 1)
        values, vectors = np.linalg.eigh(information / np.outer(scales, scales))
        seen = values > 1e-9
        roots, vectors = np.sqrt(values[seen]), vectors[:, seen]
        # Symmetric roots vary smoothly with the counts, and so then do the draws.
        whitening = vectors / scales[:, None] / roots @ vectors.T
        others = shifts @ whitening
        noise = np.eye(len(scales)) + others.T @ others
        return cls(vectors * roots @ vectors.T * scales, score @ whitening, noise)

    def gain(self, variances: Array) -> Array:
        """Give the matrix from `pulls` to the mean of independent Gaussian weights."""
        spread = self.slopes * variances
        return np.linalg.solve(spread @ self.slopes.T + self.noise, spread).T

    def drawn_noise(self, count: int, rng: np.random.Generator) -> Array:
        return rng.normal(size=(count, len(self.noise))) @ np.linalg.cholesky(self.noise).T


def weight_changes(
    evidence: Evidence,
    fitted: Array,
    level: float,
    sizes: Array,
    typical: Array,
    evenness: float = TOTAL_SHAPE,
) -> Array:
    """Draw w - `fitted`, shape (DRAWS, members). The members of a kind stand together.

    Args:
        evidence: The likelihood.
        fitted: The weight of each member in the fit.
        level: The share of the state that the fit takes for noise.
        sizes: The number of members of each kind.
        typical: Each kind's share of a typical device's noise, in any unit.
        evenness: By default the kinds are independent. With more, the absence of some kinds also
            speaks against those that the counts cannot see.
    """
    rng, members = np.random.default_rng(0), np.repeat(sizes, sizes)
    slack = (SLACK * level) ** 2 / members
    slopes = evidence.slopes
    weighed = np.linalg.solve(slopes * slack @ slopes.T + evidence.noise, slopes).T
    sweeps = FIRST_SWEEPS + DRAWS * SWEEPS_PER_DRAW
    moves = (sweeps, MOVES_PER_KIND * len(sizes))
    kinds = rng.integers(len(sizes), size=(*moves, 2))
    kinds[:, ::2, 1] = kinds[:, ::2, 0]
    chain, count = np.zeros((sweeps, len(members))), len(sizes)
    _sweeps(
        weighed @ slopes,
        weighed @ (evidence.pulls - slopes.sum(axis=1) * FIRST_WEIGHT),
        fitted + FIRST_WEIGHT,
        np.append(0, sizes.cumsum()),
        evenness * typical / typical.sum(),
        rng.gamma(MEMBER_EVENNESS / members, 1 / MEMBER_EVENNESS, (sweeps, len(members))),
        kinds,
        rng.normal(size=moves) * 10 ** rng.uniform(-1, 0.7, moves),
        rng.exponential(size=(sweeps, len(members) + moves[1])),
        (chain, np.zeros((3, count)), np.zeros((count, count)), np.zeros((count, len(members)))),
    )
    changes = chain[FIRST_SWEEPS::SWEEPS_PER_DRAW] - fitted
    # Matheron's rule: a draw from the prior, moved by what it leaves of a redrawn likelihood.
    changes += rng.normal(size=changes.shape) * np.sqrt(slack)
    left = evidence.pulls - changes @ slopes.T - evidence.drawn_noise(DRAWS, rng)
    return np.asarray(changes + left @ evidence.gain(slack).T)


def weight_scatter(evidence: Evidence, fitted: Array, level: float) -> Array:
    """Draw how the fitted weights would differ if the counts were taken again, as rows."""
    noise = evidence.drawn_noise(DRAWS, np.random.default_rng(0))
    return np.asarray(noise @ evidence.gain(fitted * level).T)


@compiled
def _sweeps(
    curvature: Array,
    slope: Array,
    weights: Array,
    starts: Array,
    shapes: Array,
    new_shares: Array,
    kinds: Array,
    log_factors: Array,
    allowances: Array,
    zeros: tuple[Array, Array, Array, Array],
) -> None:
    """Run Metropolis's rule from `weights`, where the log-likelihood has this `slope`.

    A sweep offers each member a share from its prior. It then scales the strength of one kind, or
    shifts strength between two, for each pair in `kinds`. A move is taken if it lowers the
    logarithm of the posterior by less than its allowance. The first of `zeros` gets the weights
    after each sweep, and the others are room to work in: making arrays here is slow to compile.
    """
    members, count, evenness = len(weights), len(shapes), 0.0
    # `pulled` is the curvature times each kind's shares.
    chain, by_kind, bend, pulled = zeros
    strengths, rise, moved, shares = by_kind[0], by_kind[1], by_kind[2], weights
    for g in range(count):
        evenness += shapes[g]
        for k in range(starts[g], starts[g + 1]):
            strengths[g] += weights[k]
        for k in range(starts[g], starts[g + 1]):
            shares[k] /= strengths[g]
            for m in range(members):
                pulled[g, m] += shares[k] * curvature[k, m]
    for sweep in range(len(kinds)):
        for g in range(count):
            if starts[g + 1] - starts[g] == 1:
                continue
            for k in range(starts[g], starts[g + 1]):
                share = new_shares[sweep, k] - shares[k]
                step = strengths[g] * share
                if step * (step * curvature[k, k] / 2 - slope[k]) < allowances[sweep, k]:
                    shares[k] += share
                    for m in range(members):
                        slope[m] -= step * curvature[k, m]
                        pulled[g, m] += share * curvature[k, m]
        # The likelihood of the strengths alone has this slope and curvature.
        total = 0.0
        for g in range(count):
            total += strengths[g]
            rise[g] = moved[g] = 0.0
            for h in range(count):
                bend[g, h] = 0.0
            for k in range(starts[g], starts[g + 1]):
                rise[g] += shares[k] * slope[k]
                for h in range(count):
                    bend[g, h] += shares[k] * pulled[h, k]
        for move in range(kinds.shape[1]):
            g, h = kinds[sweep, move, 0], kinds[sweep, move, 1]
            factor, gain = np.exp(log_factors[sweep, move]), shapes[g] * log_factors[sweep, move]
            if g == h:
                step, other = strengths[g] * (factor - 1), 0.0
                gain += (TOTAL_SHAPE - evenness) * np.log1p(step / total) - TOTAL_RATE * step
            else:
                scale = (strengths[g] + strengths[h]) / (strengths[g] * factor + strengths[h])
                step = strengths[g] * (factor * scale - 1)
                other = -step
                gain += (shapes[g] + shapes[h]) * np.log(scale)
            gain += step * (rise[g] - step * bend[g, g] / 2 - other * bend[g, h])
            gain += other * (rise[h] - other * bend[h, h] / 2)
            least = min(strengths[g] + step, strengths[h] + other)
            if least > LEAST_STRENGTH and -gain < allowances[sweep, members + move]:
                strengths[g] += step
                strengths[h] += other
                moved[g] += step
                moved[h] += other
                total += step + other
                for f in range(count):
                    rise[f] -= step * bend[g, f] + other * bend[h, f]
        for g in range(count):
            for m in range(members):
                slope[m] -= moved[g] * pulled[g, m]
            for k in range(starts[g], starts[g + 1]):
                chain[sweep, k] = strengths[g] * shares[k]
