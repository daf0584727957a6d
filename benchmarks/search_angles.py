"""Search for angles such as the defaults in qudit_tomo/measurements/angles.py.

Tree: the cost weighs the Cramer-Rao bound of random states against how near random and named
states come to a node with parallel equations, where a second solution appears that the bound does
not see. The finalists are then refined against the rivals that the tree search really finds.
Registers of two and four qubits get their own angles, which put the named states first.

Local: each qubit's tilt keeps the weakest stabiliser state's root phase well determined.

    python -m benchmarks.search_angles tree two_qubits local --seed 0
    python -m benchmarks.search_angles four_qubits --seed 1

The shipped angles were picked from runs of this search and are now constants. It does not promise
to reproduce them: it depends on its seed and on the estimator's own search, which has changed.
The costs can miss a rival that lies near the true state, and a search can exploit that. Keep new
angles only if the real estimator confirms them: python -m benchmarks.accuracy named_tree
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc, ndtr
from threadpoolctl import threadpool_limits

import qudit_tomo as tomo
from benchmarks.common import main
from qudit_tomo.core.arrays import abs2, infidelity
from qudit_tomo.estimators.tree.beam_search import beam_search
from qudit_tomo.estimators.tree.frequencies import tree_frequencies
from qudit_tomo.measurements import ComputationalBasis
from qudit_tomo.measurements.angles import default_local, level_tree
from qudit_tomo.measurements.measurement import rotation
from tests.support.states import haar, named_states

HEIGHTS = 4
DRAWS = 4000
RESTARTS = 20
MUTATIONS = 900
LOCAL_QUBITS = 6


def bound_times_shots(angles, states):
    """Cramer-Rao infidelity times the shots per basis, for each row of `states`."""
    size = states.shape[1]
    trees = [level_tree(size, *basis[: size.bit_length() - 1].T) for basis in angles]
    bras = np.vstack([np.eye(size)] + [tree.forward(np.eye(size))[:, 0].T for tree in trees])
    amplitudes = states @ bras.T
    empty = abs2(amplitudes) < 1e-12
    slopes = (np.exp(1j * np.angle(amplitudes))[..., None] * bras.conj()).view(float)
    # An empty outcome pins both parts of its amplitude, each half as firmly.
    across = (1j * slopes.view(complex)).view(float) * empty[..., None]
    weights = np.where(empty, 2.0, 4.0)[..., None]
    fisher = slopes.swapaxes(1, 2) @ (weights * slopes) + 2 * across.swapaxes(1, 2) @ across
    for fixed in (states.view(float), (1j * states).view(float)):
        fisher += 1e6 * fixed[:, :, None] * fixed[:, None]
    return np.linalg.inv(fisher + 1e-6 * np.eye(2 * size)).trace(axis1=1, axis2=2)


def node_weakness(angles, states):
    """First-order infidelity of the analytic pass times the shots, for each row of `states`."""
    overlaps, masses = np.array([states, states]), abs2(states)
    inherited, total = np.full(states.shape, 0.25), np.zeros(len(states))
    for height in range(states.shape[1].bit_length() - 1):
        turn = rotation(*angles[:, height].T)[..., None, None]
        left, right = overlaps[..., 0::2], overlaps[..., 1::2]
        u, v = turn[0, 0] * left, turn[0, 1] * right
        gamma, incoherent = u.conj() * v, abs2(u) + abs2(v)
        inherited = (inherited[:, 0::2] + inherited[:, 1::2]) / 2
        noise = (incoherent + abs2(u + v)) * (1 + 2 * inherited) / 8
        area = (gamma[0] * gamma[1].conj()).imag
        variance = ((noise * abs2(gamma[::-1])).sum(axis=0) + 1e-9) / (2 * area**2 + 1e-16)
        joined = masses[:, 0::2] + masses[:, 1::2]
        total += (variance * masses[:, 0::2] * masses[:, 1::2] / (joined + 1e-30)).sum(axis=1)
        inherited += variance * (abs2(gamma) / (incoherent + 1e-30)).mean(axis=0)
        overlaps, masses = turn[1, 0] * left + turn[1, 1] * right, joined
    return total


def rival_gap(angles, state):
    """Chi-squared by which the best wrong solution trails the true state, at 2^15 shots."""
    size = len(state)
    trees = [level_tree(size, *basis[: size.bit_length() - 1].T) for basis in angles]
    plan = tomo.Plan.from_parts(size, [ComputationalBasis(size), *trees])
    exact = tomo.simulate(plan, state, shots=None).table
    # With fewer shots than that, the search keeps rivals that lie further behind.
    data = tree_frequencies(tomo.Counts(plan, np.rint(exact * 2**15)))
    thin = [(basis, seen, 2**12) for basis, seen, _ in data.trees]
    rivals = beam_search(replace(data, population_shots=2**12, trees=thin)).states
    gaps = [
        4 * 2**15 * ((tomo.simulate(plan, rival, shots=None).table ** 0.5 - exact**0.5) ** 2).sum()
        for rival in rivals
        if infidelity(rival, state) > 0.005
    ]
    return min([*gaps, 240])


def tree(rng):
    """(weight, phase) for two bases and four heights"""
    named = [np.array(list(named_states(qubits).values())) for qubits in (2, 3, 4)]
    spread = [state for states in named for state in states if np.count_nonzero(state) > 2]
    typical = [
        np.array([haar(size, rng) for _ in range(count)]) for size, count in ((8, 1000), (16, 60))
    ]

    def parts(flat):
        angles = flat.reshape(2, HEIGHTS, 2)
        worst = [
            np.log((np.concatenate([measure(angles, states) for states in named]) ** 4).mean()) / 4
            for measure in (bound_times_shots, node_weakness)
        ]
        usual = [bound_times_shots(angles, typical[1]), node_weakness(angles, typical[0])]
        return np.array([*np.log(usual[0]).mean(keepdims=True), np.log(usual[1]).mean(), *worst])

    def smooth_cost(flat):
        return parts(flat) @ [3, 3, 1, 0.5]

    def full_cost(flat):
        gaps = np.array([rival_gap(flat.reshape(2, HEIGHTS, 2), state) for state in spread])
        return smooth_cost(flat) + 0.5 * np.log(np.exp(-gaps / 8).sum() + 1e-4)

    low, high = np.tile([0.55, -np.pi], 2 * HEIGHTS), np.tile([0.835, 3 * np.pi], 2 * HEIGHTS)
    bounds = list(zip(low, high, strict=True))
    draws = sorted(rng.uniform(low, high, (DRAWS, len(low))), key=smooth_cost)[:RESTARTS]
    fits = [minimize(smooth_cost, d, bounds=bounds, options={"maxiter": 30}).x for d in draws]
    report(*refined(fits, full_cost, low, high, rng), HEIGHTS)


def refined(fits, full_cost, low, high, rng):
    """The least cost and its angles, after random mutations of the three best fits."""
    finalists = sorted((full_cost(flat), flat.tolist()) for flat in fits)[:3]
    for _ in range(MUTATIONS):
        index = rng.integers(len(finalists))
        cost, flat = finalists[index]
        step = rng.normal(size=len(low)) * (high - low) ** 0.5 * (rng.random(len(low)) < 0.3)
        trial = (flat + step * rng.choice([0.02, 0.06])).clip(low, high)
        finalists[index] = min((cost, flat), (full_cost(trial), trial.tolist()))
    return min(finalists)


def report(cost, flat, heights):
    print(f"cost {cost:.4g}")
    for basis in (np.reshape(flat, (2, heights, 2)) % (2 * np.pi)).round(4).tolist():
        print(f"    {tuple(map(tuple, basis))},", flush=True)


def two_qubits(rng):
    """(weight, phase) for two bases of d = 4"""
    named = np.unique(list(named_states(2, ghz_phases=12).values()), axis=0)
    named = named[np.count_nonzero(named, axis=1) > 1]
    spread = named[np.count_nonzero(named, axis=1) > 2]
    typical = np.array([haar(4, rng) for _ in range(2048)])

    def worst(values):
        return np.log((values**4).mean()) / 4

    def rough_cost(flat):
        return worst(node_weakness(flat.reshape(2, 2, 2), named))

    def smooth_cost(flat):
        angles = flat.reshape(2, 2, 2)
        usual = np.log(node_weakness(angles, typical)).mean()
        return 2 * worst(bound_times_shots(angles, named)) + 0.5 * rough_cost(flat) + 3 * usual

    def full_cost(flat):
        gaps = np.array([rival_gap(flat.reshape(2, 2, 2), state) for state in spread])
        return smooth_cost(flat) + 0.4 * np.log(np.exp(-gaps / 8).sum() + 1e-4)

    low, high = np.tile([0.45, -np.pi], 4), np.tile([0.89, 3 * np.pi], 4)
    options = {"bounds": list(zip(low, high, strict=True)), "options": {"maxiter": 40}}
    draws = sorted(rng.uniform(low, high, (8000, len(low))), key=rough_cost)[:160]
    fits = sorted((minimize(rough_cost, d, **options).x for d in draws), key=smooth_cost)
    fits = [minimize(smooth_cost, flat, **options).x for flat in fits[:12]]
    report(*refined(fits, full_cost, low, high, rng), 2)


class FailureChance:
    """The chance that any named state misses 0.01 at 2^15 shots, by a wide peak or a false one."""

    def __init__(self, qubits):
        states = np.array(list(named_states(qubits, ghz_phases=12).values()))
        states = np.unique(states.round(12) + 0.0, axis=0)
        self.states = states[np.count_nonzero(states, axis=1) > 1]
        self.spread = list(states[np.count_nonzero(states, axis=1) > 2])

    def __call__(self, flat, ceiling=np.inf):
        """Stops adding once it is past `ceiling`."""
        angles = flat.reshape(2, -1, 2)
        # Fitting white noise too widens the peak by about half.
        widths = 1.5 * bound_times_shots(angles, self.states) / 2**15
        total = chdtrc(1, 0.01 / widths).sum()
        for index, state in enumerate(self.spread):
            if total > ceiling:
                # The state that ended this trial is the likeliest to end the next.
                self.spread.insert(0, self.spread.pop(max(index - 1, 0)))
                break
            total += ndtr(-(rival_gap(angles, state) ** 0.5) / 2)
        return total


def climbed(cost, flat, chance, steps, low, high, rng):
    for _ in range(steps):
        step = rng.normal(size=len(low)) * (high - low) ** 0.5 * (rng.random(len(low)) < 0.3)
        trial = (flat + step * rng.choice([0.01, 0.03, 0.1])).clip(low, high)
        if (found := chance(trial, cost)) < cost:
            cost, flat = found, trial
    return cost, flat


def four_qubits(rng):
    """(weight, phase) for two bases of d = 16, where the named states leave little choice"""
    chance = FailureChance(4)

    def rough_cost(flat):
        return np.log((node_weakness(flat.reshape(2, 4, 2), chance.states) ** 4).mean())

    low, high = np.tile([0.4, -np.pi], 8), np.tile([0.92, 3 * np.pi], 8)
    options = {"bounds": list(zip(low, high, strict=True)), "options": {"maxiter": 40}}
    draws = sorted(rng.uniform(low, high, (30_000, len(low))), key=rough_cost)[:500]
    fits = sorted((minimize(rough_cost, d, **options).x for d in draws), key=rough_cost)[:100]
    field = [(chance(flat), flat) for flat in fits]
    for kept, steps in ((24, 150), (8, 500), (2, 2500)):
        field.sort(key=lambda entry: entry[0])
        field = [climbed(*entry, chance, steps, low, high, rng) for entry in field[:kept]]
        print("chances", np.sort([cost for cost, _ in field]).round(4), flush=True)
    report(*min(field, key=lambda entry: entry[0]), 4)


def stabiliser_batch(qubits, count, rng):
    """States from random H, S and CZ layers, a row each."""
    levels = np.arange(2**qubits)
    states = np.tile((levels == 0).astype(complex), (count, 1))
    for _ in range(6):
        for qubit in range(qubits):
            bit, chosen = levels >> qubit & 1, rng.random(count) < 0.5
            turned = states[chosen]
            states[chosen] = (turned[:, levels ^ 1 << qubit] + turned * (1 - 2 * bit)) / 2**0.5
            states *= 1j ** (rng.integers(4, size=(count, 1)) * bit)
            for other in range(qubit):
                states[rng.random(count) < 0.5] *= 1 - 2 * (bit & levels >> other)
    return states


def top_weakness(bases, states):
    """Weight at stake over the information in the root phase's worse direction, for each state."""
    half = states.shape[1] // 2
    left, right = states * (np.arange(2 * half) < half), states * (np.arange(2 * half) >= half)
    tops = [np.asarray(basis.forward(np.eye(2 * half))[:, -1, :half]) for basis in bases]
    u, v = (np.hstack([side @ top for top in tops]) for side in (left, right))
    gamma, noise = u.conj() * v, abs2(u) + abs2(v) + 1e-12
    weak = (abs2(gamma) / noise).sum(axis=1) - abs((gamma**2 / noise).sum(axis=1))
    return abs2(left).sum(axis=1) * abs2(right).sum(axis=1) / (weak + 1e-9)


def local(rng):
    """(weight, weight, phase) of the tilted rotation in the two bases, qubit by qubit"""
    chosen = []
    for qubits in range(2, LOCAL_QUBITS + 1):
        states = np.vstack([stabiliser_batch(qubits, 100_000, rng), *named_states(qubits).values()])
        anchors = states[np.arange(len(states)), abs(states).round(6).argmax(axis=1), None]
        states = np.unique((states * abs(anchors) / anchors).round(9) + 0.0, axis=0)[::-1]

        def cost(row, qubits=qubits, states=states):
            rows = np.array([*chosen, row, row])
            plain = [default_local(2**qubits, index) for index in (0, 1)]
            bases = [
                replace(basis, below_weights=rows[:, index], below_phases=rows[:, 2])
                for index, basis in enumerate(plain)
            ]
            return (top_weakness(bases, states) ** 6).mean() ** (1 / 6)

        draws = rng.uniform([0.76, 0.4, 0], [0.92, 0.65, 2 * np.pi], (150, 3)).round(4)
        chosen.append(min(draws.tolist(), key=cost))
        print(f"    {tuple(chosen[-1])},  # weakness {cost(chosen[-1]):.1f}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(tree, two_qubits, four_qubits, local)
