import dataclasses
import itertools
import pickle
from functools import reduce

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
        (lambda: tomo.Plan((3, 1)), "at least 2, got 1"),
        (lambda: tomo.Plan(()), "such as"),
        (lambda: tomo.Plan((3, 3), scheme="dynamic"), "needs qubits"),
        (lambda: tomo.Plan((3, 3), scheme="local", phases=[0, 1]), "leave phases out"),
        (lambda: tomo.Plan((3,) * 16, scheme="local"), "at most 16,777,216"),
        (lambda: tomo.Plan.from_labels("XX"), "must be a list"),
        (lambda: tomo.Plan.from_labels([]), "empty"),
        (lambda: tomo.Plan.from_labels(["XX", "XH"]), "'XH' does not say"),
        (lambda: tomo.Plan.from_labels(["HH", "V"]), "'V' does not say"),
        (lambda: tomo.Plan.from_labels(["H" * 24] * 99), "limit"),
        (lambda: tomo.Plan.from_labels(["H", "R"], right_circular="+"), "H-iV"),
        (lambda: tomo.Plan.from_projectors([[1, 0], [0, 0]]), "Vector 1 is zero"),
        (lambda: tomo.Plan.from_projectors(np.eye(2), labels=["a"]), "1 labels for 2"),
        (lambda: tomo.Plan.from_projectors(np.eye(2), labels=["a", "a"]), "'a' is given 2 times"),
        (lambda: tomo.Plan.from_projectors(np.eye(4), dims=(2, 3)), "must have 4"),
    ],
)
def test_bad_input_names_the_value_or_the_remedy(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


PAULI = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


@pytest.mark.parametrize("dims", [(3, 3), (2, 3, 4), (5,), (2, 37)])
def test_local_on_qudits_takes_two_product_settings_a_site_and_one_more(dims):
    plan = tomo.Plan(dims, scheme="local")
    assert (plan.dims, plan.dimension, plan.scheme) == (dims, np.prod(dims), "local")
    assert len(plan.labels) == 2 * len(dims) + 1
    assert sum(plan.split_shots(1000)) == 3000
    factors = [part.site_unitaries(s) for part in plan.parts[1:] for s in range(part.settings)]
    for matrix, unitaries in zip(plan.matrices()[1:], factors, strict=True):
        np.testing.assert_allclose(matrix.conj().T, reduce(np.kron, unitaries), atol=1e-12)


def test_sites_are_part_of_a_plans_identity_and_labels_are_not():
    assert tomo.Plan((2, 2, 2), scheme="local") == tomo.Plan(8, scheme="local")
    assert tomo.Plan(8, scheme="local").dims == (2, 2, 2)
    assert tomo.Plan(5, scheme="local").dims == (5,)
    assert len({tomo.Plan((2, 3)), tomo.Plan((3, 2)), tomo.Plan(6), tomo.Plan((6,))}) == 3
    named = tomo.Plan.from_matrices(tomo.Plan(3).matrices(), labels=["flat", "=1+1", "B1"])
    assert named.labels == ("flat", "=1+1", "B1")
    assert named == tomo.Plan.from_matrices(tomo.Plan(3).matrices())


def test_pauli_outcome_zero_is_plus_one_and_the_leftmost_letter_is_the_first_factor():
    labels = ["XYZ", "ZYY", "YXZ", "XYZ", "ZZX"]
    plan = tomo.Plan.from_labels(labels)
    assert plan.labels == ("XYZ", "ZYY", "YXZ", "XYZ#2", "ZZX")
    assert plan.split_shots(10) == [10] * 5
    for label, matrix in zip(labels, plan.matrices(), strict=True):
        for site, letter in enumerate(label):
            operator, sign = (
                reduce(np.kron, [PAULI[one] if i == site else np.eye(2) for i in range(3)])
                for one in (letter, "Z")
            )
            np.testing.assert_allclose(matrix.conj().T @ operator @ matrix, sign, atol=1e-12)
    every = tomo.Plan.from_labels(map("".join, itertools.product("XYZ", repeat=3)))
    assert every.independent_outcomes == 63


@pytest.mark.parametrize(("convention", "turn"), [("H+iV", 1j), ("H-iV", -1j)])
def test_polarisation_labels(convention, turn):
    plan = tomo.Plan.from_labels(["HV", "DR", "la"], right_circular=convention)
    vectors = [[0, 2, 0, 0], [1, turn, 1, turn], [1, -1, -turn, turn]]
    np.testing.assert_allclose(np.squeeze(plan.matrices()), np.divide(vectors, 2), atol=1e-15)
    assert (plan.labels, plan.dims, plan.outcomes) == (("HV", "DR", "la"), (2, 2), 1)


@pytest.mark.parametrize("dimension", [2, 7, 64])
def test_matrices_typed_to_four_digits_become_unitary(dimension):
    exact = np.array(tomo.Plan.random(dimension, seed=1).matrices())
    for found, wanted in zip(
        tomo.Plan.from_matrices(exact.round(4)).matrices(), exact, strict=True
    ):
        np.testing.assert_allclose(found.conj().T @ found, np.eye(dimension), atol=1e-12)
        np.testing.assert_allclose(found, wanted, atol=2e-4)
