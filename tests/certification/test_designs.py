"""Each design's expectation is the fidelity, for any density matrix, from exact probabilities."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qudit_tomo.certification.certificate import certificate_from
from qudit_tomo.certification.few_terms import Ghz, W
from qudit_tomo.certification.scores import ChainScore, TableScore
from qudit_tomo.certification.stabilisers import Stabiliser
from qudit_tomo.certification.targets import from_vector
from qudit_tomo.core.arrays import haar_state
from qudit_tomo.core.bits import to_bits
from qudit_tomo.measurements.readout import Confusion, Readout
from qudit_tomo.states.stabilisers import stabiliser_state
from tests.support import certification as lab

seeds = st.integers(0, 2**32)


def mixed_source(target, shape, rng, misreads=False):
    """Rank 3, with coherences between the target and everything else."""
    columns = np.array([target + haar_state(len(target), rng) for _ in range(3)]).T
    rho = columns @ columns.conj().T
    confusions = lab.random_confusions(shape, 0.1, rng) if misreads else None
    return lab.Dense(rho / np.trace(rho), target, shape, confusions)


def exact_means(design, source):
    readout = Readout(map(Confusion.of, source.confusions or ()))
    tallies = [dict(enumerate(source.probabilities(s))) for s in design.settings()]
    return np.array([s.of(t, readout).mean for s, t in zip(design.scores, tallies, strict=True)])


def assert_unbiased(design, source):
    """With every possible draw taken once."""
    assert design.weights @ exact_means(design, source) == pytest.approx(source.fidelity, abs=1e-9)
    np.testing.assert_allclose(design.draws.controls.sum(axis=0), 0, atol=1e-9)


class EveryDraw:
    """Stands in for a generator, and gives the rows of its tables in turn."""

    def __init__(self, *tables):
        self.tables = list(tables)

    def integers(self, *_, **__):
        return self.tables.pop(0)

    random = integers


def every(*sizes):
    return np.array(list(itertools.product(*map(range, sizes))))


SHAPES = [(2,), (2, 2), (2, 2, 2, 2), (7,), (3, 3), (5, 6), (4, 4), (2, 9), (2, 3, 3), (3, 3, 3)]


@given(st.sampled_from(SHAPES), st.booleans(), seeds)
def test_a_small_target_needs_no_draw(shape, misreads, seed):
    rng = np.random.default_rng(seed)
    target = haar_state(math.prod(shape), rng)
    design = from_vector(target, shape, 100).design(rng)
    assert not design.draws.weight
    assert_unbiased(design, mixed_source(target, shape, rng, misreads))


@pytest.mark.parametrize("shape", [(2, 128), (4, 64)])
def test_the_largest_qudits(shape, rng):
    target = haar_state(256, rng)
    assert_unbiased(from_vector(target, shape, 100).design(rng), mixed_source(target, shape, rng))


@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (3, 2, 3)])
def test_the_draw_of_a_small_target_is_unbiased_and_so_are_its_controls(shape, rng):
    class EverySetting:
        def choice(self, count, size, p):
            self.chances = p[p > 0]
            return np.resize(np.flatnonzero(p), size)

    target, draw = haar_state(math.prod(shape), rng), EverySetting()
    source, planner = mixed_source(target, shape, rng), from_vector(target, shape, 12)
    fixed = 12 - len(planner.design(draw).draws.controls)
    planner._drawn = len(draw.chances)
    design = planner.design(draw)
    means = exact_means(design, source)
    assert means[:fixed].sum() + draw.chances @ means[fixed:] == pytest.approx(source.fidelity)
    np.testing.assert_allclose(draw.chances @ design.draws.controls, 0, atol=1e-12)


@pytest.mark.parametrize(
    "levels", [(0b0000, 0b1111), (0b1001, 0b0010), (0b0110, 0b0100), (0b0110,)]
)
def test_two_terms(levels, rng):
    target, amplitudes = np.zeros(16, complex), haar_state(len(levels), rng)
    target[list(levels)] = amplitudes
    quarters = every(2, 2, 2, 2)[: 16 * (len(levels) - 1)]
    design = Ghz("", to_bits(levels, 4), amplitudes, 17).design(EveryDraw(quarters))
    assert_unbiased(design, mixed_source(target, [2] * 4, rng, misreads=True))


@pytest.mark.parametrize("start, unused", [(0, []), (0b0110, [2])])
def test_w(start, unused, rng):
    amplitudes = haar_state(4, rng)
    amplitudes[unused] = 0
    amplitudes /= np.linalg.norm(amplitudes)
    target = np.zeros(16, complex)
    target[start ^ 2 ** np.arange(4)] = amplitudes
    draws = every(2, 2, 2, 2, 2)
    planner = W("", to_bits([start], 4)[0], amplitudes, 33)
    design = planner.design(EveryDraw(draws[:, :4], draws[:, 4:]))
    assert_unbiased(design, mixed_source(target, [2] * 4, rng, misreads=True))


@given(seeds)
def test_a_stabiliser_state_behind_any_one_qubit_gates(seed):
    rng = np.random.default_rng(seed)
    gates = []
    for _ in range(8):
        pair = tuple(rng.permutation(3)[:2])
        gates += [(lab.turn(rng.integers(1, 4), np.pi / 2), (q,)) for q in pair] + [(lab.CX, pair)]
    gates += lab.ansatz_gates(3, 0, rng)
    design = Stabiliser("", stabiliser_state(gates, 3, 3), 8).design(EveryDraw(*every(2, 2, 2).T))
    assert_unbiased(design, mixed_source(lab.vector_of(gates, [2] * 3), [2] * 3, rng, True))


@pytest.mark.parametrize("kind", ["table", "chain"])
def test_slopes_are_the_derivatives_in_the_confusion_matrices(kind, rng):
    shape = (2, 3, 2) if kind == "table" else (2, 2, 2)
    levels = math.prod(shape)
    score = TableScore(rng.normal(size=levels))
    score = score if kind == "table" else ChainScore(rng.normal(size=(3, 2, 3, 3)))
    tally = dict(enumerate(rng.integers(1, 9, levels).tolist()))
    start, towards = (lab.random_confusions(shape, 0.2, rng) for _ in range(2))

    def scored(step):
        mixed = [(1 - step) * a + step * b for a, b in zip(start, towards, strict=True)]
        return score.of(tally, Readout(map(Confusion.of, mixed)))

    slope = sum(map(np.vdot, scored(0).slopes, map(np.subtract, towards, start)))
    assert slope == pytest.approx((scored(1e-6).mean - scored(-1e-6).mean) / 2e-6, rel=1e-6)


def test_a_leaked_shot_counts_against_the_fidelity(rng):
    design = from_vector(haar_state(3, rng), [3], 100).design(rng)
    assert certificate_from(design, [{0: 70, -1: 20, 3: 10}]).value == pytest.approx(0.7)


@pytest.mark.parametrize(
    "gates, limit",
    [
        (lab.ghz_gates(5, 0.4), 1 / 2),
        (lab.cluster_gates(6), 1 / 2),
        (lab.w_gates(5), 4 / 5),
        ([*lab.ghz_gates(4), (lab.H, (4,))], 1),
        # Every qubit is maximally mixed, yet the two pairs are not entangled with each other.
        ([*lab.ghz_gates(2), (lab.H, (2,)), (lab.CX, (2, 3))], 1),
    ],
)
def test_the_limit_of_separable_states(gates, limit, rng):
    n = 1 + max(max(wires) for _, wires in gates)
    targets = [from_vector(lab.vector_of(gates, [2] * n), [2] * n, 100)]
    if state := stabiliser_state(gates, n, n):
        targets.append(Stabiliser("", state, 100))
    assert [t.design(rng).separable_limit for t in targets] == pytest.approx([limit] * len(targets))


@given(st.integers(256, 10**6), st.integers(6, 100), seeds)
def test_the_budget_is_kept_with_few_sizes_of_job(shots, settings, seed):
    rng = np.random.default_rng(seed)
    settings = min(settings, shots // 32)
    shares = from_vector(haar_state(32, rng), [2] * 5, settings).design(rng).shots(shots)
    assert len(shares) <= settings and 0.9 * shots < sum(shares) <= shots
    assert min(shares) >= 4 and len(set(shares)) <= 7
