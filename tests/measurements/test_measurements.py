import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qudit_tomo as tomo
from qudit_tomo.measurements import measurement_from_json
from tests.support.reference import outcome_of, paper_vectors, probabilities
from tests.support.states import haar


@st.composite
def plans(draw):
    dimension, seed = draw(st.integers(2, 40)), draw(st.integers(0, 999))
    rng, bases = np.random.default_rng(seed), draw(st.integers(3, 5))
    kind = draw(st.sampled_from(["tree", "dynamic", "local", "random", "adapted"]))
    if kind == "random":
        return tomo.Plan.random(dimension, bases=bases, seed=seed), rng
    if kind == "adapted":
        guess = haar(dimension, rng) * (rng.random(dimension) < 0.5) + np.eye(dimension)[0]
        return tomo.Plan.for_state(guess, bases=bases), rng
    return tomo.Plan(dimension, bases=bases, scheme=kind), rng


@pytest.mark.parametrize("dimension", [*range(2, 18), 30, 33])
def test_with_phases_and_weights_the_bases_are_the_papers(dimension):
    phases, weights = [0.3, 2.0], [0.6, 0.8]
    matrices = tomo.Plan(dimension, phases=phases, weights=weights).matrices()
    np.testing.assert_array_equal(matrices[0], np.eye(dimension))
    for matrix, weight, phase in zip(matrices[1:], weights, phases, strict=True):
        r, s = paper_vectors(dimension, weight, phase)
        outcomes = [outcome_of(node, dimension) for node in r]
        (last,) = set(range(dimension)) - set(outcomes)
        expected = np.transpose([*r.values(), s[1]])
        np.testing.assert_allclose(matrix[:, [*outcomes, last]], expected, atol=1e-14)


def test_the_papers_matrices_for_dimension_four():
    h = 0.5**0.5
    real = [[h, h, 0, 0], [0, 0, h, h], [0.5, -0.5, 0.5, -0.5], [0.5, -0.5, -0.5, 0.5]]
    imaginary = [
        [h, 1j * h, 0, 0],
        [0, 0, h, 1j * h],
        [0.5, -0.5j, 0.5j, 0.5],
        [0.5, -0.5j, -0.5j, -0.5],
    ]
    _, first, second = tomo.Plan(4, phases=[0, np.pi / 2]).matrices()
    np.testing.assert_allclose(first.T[[0, 2, 1, 3]], real, atol=1e-15)
    np.testing.assert_allclose(second.T[[0, 2, 1, 3]], imaginary, atol=1e-15)


@given(plans())
def test_matrices_are_unitary_and_simulate_follows_borns_rule(drawn):
    plan, rng = drawn
    for matrix in plan.matrices():
        np.testing.assert_allclose(matrix.conj().T @ matrix, np.eye(len(matrix)), atol=1e-12)
    state, dimension = haar(plan.dimension, rng), plan.dimension
    rho = 0.8 * np.outer(state, state.conj()) + 0.2 * np.eye(dimension) / dimension
    expected = probabilities(plan.matrices(), np.pad(rho, (0, plan.outcomes - dimension)))
    found = tomo.simulate(plan, state, shots=None, white_noise=0.2).table
    np.testing.assert_allclose(found, expected, atol=1e-13)


@st.composite
def lab_plans(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    kind = draw(st.sampled_from(["qudits", "XYZ", "HVDARL"]))
    if kind == "qudits":
        dims = draw(st.lists(st.integers(2, 4), min_size=1, max_size=3))
        dims.insert(draw(st.integers(0, len(dims))), draw(st.sampled_from([3, 5, 33])))
        return tomo.Plan(dims[:2] if 33 in dims else dims, scheme="local"), rng
    letters = rng.choice(list(kind), (draw(st.integers(2, 12)), draw(st.integers(1, 4))))
    return tomo.Plan.from_labels(map("".join, letters)), rng


@given(plans() | lab_plans())
def test_transforms_batch_and_their_adjoints_and_squares_agree(drawn):
    plan, rng = drawn
    for part in plan.parts:
        matrix = part.forward(np.eye(part.size, dtype=complex))
        vectors = rng.normal(size=(2, 3, part.size))
        outcomes = rng.normal(size=(2, 3, part.settings, part.outcomes))
        for squared, dense, turn in ((False, matrix, 1 + 2j), (True, abs(matrix) ** 2, 1)):
            found = part.forward(turn * vectors, squared), part.adjoint(turn * outcomes, squared)
            np.testing.assert_allclose(found[0], turn * np.tensordot(vectors, dense, 1), atol=1e-12)
            back = np.einsum("...sk,dsk->...d", turn * outcomes, dense.conj())
            np.testing.assert_allclose(found[1], back, atol=1e-12)


@given(plans() | lab_plans())
def test_a_measurement_comes_back_from_its_record(drawn):
    for part in drawn[0].parts:
        loaded = measurement_from_json(json.loads(json.dumps(part.to_json())))
        assert (loaded.digest, loaded.names, type(loaded)) == (part.digest, part.names, type(part))
