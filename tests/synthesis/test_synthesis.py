"""Gate counts. That the gates are right is tested through each SDK, under backends/."""

import pytest

import qudit_tomo as tomo
from qudit_tomo.synthesis import automatic_scheme
from tests.support.costs import cx_count, qiskit_cx_count
from tests.support.states import haar


@pytest.mark.parametrize(
    ("qubits", "most"), [(2, 1), (3, 4), (4, 11), (5, 26), (6, 57), (7, 120), (8, 226), (10, 450)]
)
def test_a_tree_on_a_whole_register(qubits, most):
    assert cx_count(tomo.Plan(2**qubits)) <= most


@pytest.mark.parametrize("dimension", [3, 5, 6, 7, 9, 12, 15, 20])
def test_an_embedded_tree_takes_no_more_than_qiskits_synthesis(dimension):
    plan = tomo.Plan(dimension)
    assert cx_count(plan) <= qiskit_cx_count(plan)


@pytest.mark.parametrize("qubits", [2, 3, 5, 7])
def test_adapted_bases(qubits, rng):
    assert cx_count(tomo.Plan.for_state(haar(2**qubits, rng))) <= qubits * 2 ** (qubits - 1)


def test_auto_takes_the_tree_where_it_needs_at_most_four_two_qubit_gates():
    for dimension in range(2, 18):
        scheme = automatic_scheme(dimension, [2] * (dimension - 1).bit_length())
        assert (scheme == "tree") == (cx_count(tomo.Plan(dimension)) <= 4)
    assert automatic_scheme(30, [5, 6]) == "local"
    assert automatic_scheme(29, [5, 6]) == automatic_scheme(30, [30]) == "tree"
    assert cx_count(tomo.Plan(64, scheme="local")) == 0
