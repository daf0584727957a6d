"""Gate counts. That the gates are right is tested through each SDK, under backends/."""

from functools import reduce

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.synthesis import (
    automatic_scheme,
    calibration_settings,
    check_register,
    product_setting,
    settings_for,
)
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


@pytest.mark.parametrize(
    "plan",
    [tomo.Plan((2, 3, 4), scheme="local"), tomo.Plan.from_labels(["XYZ", "ZZY", "ZZZ"])],
    ids=repr,
)
def test_product_settings_take_at_most_one_gate_on_each_site(plan):
    wires = plan.register.wires
    for setting, matrix in zip(settings_for(plan, wires), plan.matrices(), strict=True):
        gates = dict(setting.gates)
        assert len(gates) == len(setting.gates)
        factors = [gates.get(wire, np.eye(levels)) for wire, levels in enumerate(wires)]
        np.testing.assert_allclose(reduce(np.kron, factors[::-1]), matrix.conj().T, atol=1e-12)


@pytest.mark.parametrize(
    ("plan", "wires", "message"),
    [
        (tomo.Plan((2, 3), scheme="local"), (2, 3), r"needs the qudits \(2, 3\)"),
        (tomo.Plan(9, scheme="local"), (3, 3), "needs qubits"),
        (tomo.Plan.from_labels(["H", "D"]), (2,), "no circuits"),
        (tomo.Plan(33**2), (33, 33), "dimension 1024"),
        (tomo.Plan((3,) * 11, scheme="local"), (3,) * 11, "65,536 in all"),
    ],
)
def test_a_plan_that_does_not_suit_the_register_is_refused(plan, wires, message):
    with pytest.raises(ValueError, match=message):
        settings_for(plan, wires)


def test_one_qubit_settings_and_calibration_reach_150_qubits():
    check_register([2] * 150, dense=False)
    assert [gate.wire for gate in product_setting("s", [None] * 149 + [np.eye(2)]).gates] == [149]
    assert [len(setting.gates) for setting in calibration_settings([2] * 150)] == [0, 150]
    with pytest.raises(ValueError, match="limit is 150"):
        check_register([2] * 151, dense=False)
    with pytest.raises(ValueError, match="limit is 24"):
        check_register([2] * 25)
