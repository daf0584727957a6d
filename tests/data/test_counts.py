import numpy as np
import pytest

import qudit_tomo as tomo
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
