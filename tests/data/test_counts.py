import pickle

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.data.pooling import pool
from tests.support.reference import infidelity
from tests.support.states import haar

PLAN = tomo.Plan(2)


def test_counts_copy_their_table_and_add():
    table = np.array([[1, 2], [3, 4], [5, 0]])
    counts = tomo.Counts(PLAN, table)
    table[0, 0] = 99
    assert sum([counts, counts]).table.tolist() == [[2, 4], [6, 8], [10, 0]]
    with pytest.raises(ValueError, match="read-only"):
        counts.table[0, 0] = 99
    with pytest.raises(ValueError, match="dimension 2 and 3"):
        counts + tomo.simulate(tomo.Plan(3), [1, 0, 0])


@pytest.mark.parametrize("method", ["analytic", "likelihood"])
@pytest.mark.parametrize("dimension", [6, 8])
def test_counts_of_different_plans_pool(dimension, method, rng):
    state = haar(dimension, rng)
    plans = [tomo.Plan(dimension, scheme="local"), tomo.Plan.for_state(state), tomo.Plan(dimension)]
    pooled = sum(tomo.simulate(plan, state, seed=1) for plan in plans)
    assert len(set(pooled.plan.labels)) == 13
    assert infidelity(tomo.estimate(pooled, method=method).state, state) < 1e-3


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[1, 2], [3, 4]], r"needs \(3, 2\)"),
        ([[1, 2], [3, -4], [5, 6]], "B1, outcome 1 is negative"),
        ([[1, 2], [3, np.nan], [5, 6]], "NaN"),
        ([[1, 2], [0, 0], [5, 6]], "B1 are all zero"),
        ([[0.5, 0.5]] * 3, "from_probabilities"),
        ([[1, 2], [3], [5, 6]], "equal length"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        tomo.Counts(PLAN, table)


def test_probabilities_and_confusion_matrices_must_sum_to_one():
    with pytest.raises(ValueError, match="sum to 3"):
        tomo.Counts.from_probabilities(PLAN, [[1, 2]] * 3)
    with pytest.raises(ValueError, match="transpose"):
        tomo.Counts(PLAN, [[1, 2]] * 3, readout=[[[0.9, 0.1], [0.2, 0.8]]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"efficiency": [1, 1, 1]}, r"column \(3, 1\)"),
        ({"exposure": [[1], [-2], [1]]}, "B1, outcome 0 has the exposure -2"),
        ({"efficiency": [1, 0]}, "Z, outcome 1 has 2 counts, but its efficiency"),
        ({"background": np.nan}, "NaN"),
        ({"readout": [[[950, 50], [80, 920]]]}, "transpose"),
        ({"readout": [[[97.5, 3.0], [2.5, 97.0]]]}, "sum to 1, or the whole counts"),
    ],
)
def test_bad_detectors_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tomo.Counts(PLAN, [[1, 2]] * 3, **options)


def test_negative_counts_point_to_background():
    with pytest.raises(ValueError, match="background="):
        tomo.Counts(tomo.Plan.from_labels(["H", "V", "D"]), [5, -0.5, 3])


def test_projectors_take_flat_lists_and_may_count_nothing():
    plan = tomo.Plan.from_labels(["H", "V", "D", "R"])
    counts = tomo.Counts(plan, [90, 0, 41, 50], exposure=[1, 1, 2, 2])
    assert counts.table.tolist() == [[90], [0], [41], [50]]
    assert counts.exposure.tolist() == [[1], [1], [2], [2]]
    with pytest.raises(ValueError, match="all zero"):
        tomo.Counts(plan, [0] * 4)
    with pytest.raises(ValueError, match="no confusion matrix"):
        counts.with_readout([np.eye(2)])


def test_readout_may_be_calibration_counts_or_rounded():
    plan, table = tomo.Plan((3, 2)), np.ones((3, 6))
    rounded = [[0.333, 0.1, 0], [0.333, 0.801, 0], [0.333, 0.1, 1]]
    qubit, qutrit = tomo.Counts(plan, table, readout=[[[90, 10], [10, 190]], rounded]).readout[0]
    assert qubit.matrix.tolist() == [[0.9, 0.05], [0.1, 0.95]]
    assert qubit.column_shots.tolist() == [100, 200]
    assert qutrit.shots is None
    np.testing.assert_allclose(qutrit.matrix.sum(axis=0), 1)
    with pytest.raises(ValueError, match="least significant digit first"):
        tomo.Counts(plan, table, readout=[rounded, np.eye(2)])


def test_pooling_keeps_each_runs_detectors():
    first = tomo.Counts(PLAN, [[9, 2]] * 3, efficiency=[1, 0.5], background=1)
    second = tomo.Counts(PLAN, [[7, 3]] * 3, efficiency=[1, 0.5], background=[2, 0])
    added = first + second
    assert added.table.tolist() == [[16, 5]] * 3
    assert (added.efficiency[0].tolist(), added.background[0].tolist()) == ([1, 0.5], [3, 1])
    stacked = added + tomo.Counts(tomo.Plan.from_labels(["H", "D"]), [4.5, 3], exposure=[2, 3])
    assert stacked.table[2:].tolist() == [[16, 5], [4.5, 0], [3, 0]]
    assert stacked.exposure[2:, 0].tolist() == [1, 2, 3]
    assert stacked.background[2:, 0].tolist() == [3, 0, 0]


def test_many_plans_pool_at_once_as_they_do_one_by_one():
    runs = [tomo.simulate(tomo.Plan.random(3, seed=k), [1, 2, 3j], seed=k) for k in range(50)]
    pooled = pickle.loads(pickle.dumps(sum(runs)))
    assert pooled.table.tolist() == [row for run in runs for row in run.table.tolist()]
    assert pooled.plan.bases == 150
    assert tomo.Counts.copy_of(pool(runs)) == pooled


def test_a_subclass_of_counts_or_of_a_plan_disturbs_nothing():
    class LabCounts(tomo.Counts):
        pass

    class LabPlan(tomo.Plan):
        pass

    table = [[9, 2], [4, 7], [5, 6]]
    own = LabCounts(LabPlan(2), table)
    assert type(tomo.Counts(PLAN, table)) is tomo.Counts
    assert type(own + own) is LabCounts
    assert own == tomo.Counts(PLAN, table)


def test_any_plan_takes_tallies_and_gives_them_back():
    plan = tomo.Plan((2, 3))
    counts = tomo.Counts(plan, [{"12": 4, 0: 1}, {1: 5}, {"01": 2, 1: 3}])
    assert counts.table.tolist() == [[1, 0, 0, 0, 0, 4], [0, 5, 0, 0, 0, 0], [0, 5, 0, 0, 0, 0]]
    assert counts.tallies == ({0: 1, 5: 4}, {1: 5}, {1: 5})
    with pytest.raises(ValueError, match="level 6"):
        tomo.Counts(plan, [{6: 1}] * 3)


def test_pooling_keeps_the_sites_and_refuses_two_orders():
    whole, split, other = (
        tomo.simulate(tomo.Plan(dims), np.arange(6), seed=1) for dims in (6, (2, 3), (3, 2))
    )
    assert (whole + split).plan.dims == (2, 3)
    with pytest.raises(ValueError, match=r"registers \(2, 3\) and \(3, 2\)"):
        whole + split + other


def test_pooling_a_run_with_itself_warns_however_deep_it_lies(folder):
    first, second, third = (
        tomo.simulate(tomo.Plan(3, bases=bases), [1, 2, 3j], seed=seed)
        for seed, bases in enumerate([3, 3, 4])
    )
    tomo.save(first + second + third, "pool.json")
    assert not tomo.load("pool.json").diagnostics
    for pooled in (first, first + second, tomo.load("pool.json")):
        with pytest.warns(tomo.TomographyWarning, match="pooled with itself"):
            tomo.save(pooled + first, "twice.json")
        assert [found.code for found in tomo.load("twice.json").diagnostics] == ["repeated-counts"]


def test_runs_that_are_certain_to_agree_pool_without_a_warning():
    counts = tomo.Counts(tomo.Plan.from_labels(["XX", "ZZ"]), [[1000, 0, 0, 0]] * 2)
    assert not (counts + counts).diagnostics
