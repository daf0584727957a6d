import dataclasses
import pickle

import numpy as np
import pytest

import qudit_tomo as tomo


def test_labels_and_shots_per_setting():
    assert tomo.Plan(30).labels == ("Z", "B1", "B2")
    local = tomo.Plan(5, scheme="local")
    assert local.labels == ("Z", "B1q0", "B1q1", "B1q2", "B2q0", "B2q1", "B2q2")
    assert local.split_shots(100) == [100, 34, 33, 33, 34, 33, 33]
    assert tomo.Plan(4, phases=[0, 1, 2]).bases == 4


def test_a_plan_is_an_immutable_value():
    plan = tomo.Plan.random(6, seed=1)
    assert plan == tomo.Plan.random(6, seed=1) == pickle.loads(pickle.dumps(plan))
    assert len({plan, tomo.Plan.random(6, seed=2), tomo.Plan(6), tomo.Plan(6)}) == 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.dimension = 7


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tomo.Plan(1), "at least 2, got 1"),
        (lambda: tomo.Plan(2**24 + 1), "at most 16,777,216"),
        (lambda: tomo.Plan(4.5), "whole number"),
        (lambda: tomo.Plan(4, bases=2), "at least 3, got 2"),
        (lambda: tomo.Plan(4, scheme="auto"), "scheme must be one of"),
        (lambda: tomo.Plan(4, phases=[1]), "at least 3 bases"),
        (lambda: tomo.Plan(4, phases=[1, 1 + 2 * np.pi]), "repeated"),
        (lambda: tomo.Plan(4, phases=[1, np.nan]), "NaN"),
        (lambda: tomo.Plan(4, phases=[0, 1], weights=1), "strictly between"),
        (lambda: tomo.Plan(4, weights=0.5), "needs phases"),
        (lambda: tomo.Plan(2**24, scheme="local"), "limit"),
        (lambda: tomo.Plan(2**13).matrices(), "limit is dimension 4096"),
        (lambda: tomo.Plan.for_state([0, 0]), "zero vector"),
        (lambda: tomo.Plan.from_matrices([np.ones((2, 2))] * 3), "not orthonormal"),
        (lambda: tomo.Plan.from_matrices(np.eye(3)), "list of d x d"),
    ],
)
def test_bad_input_names_the_value_or_the_remedy(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
