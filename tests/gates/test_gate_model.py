"""The model of a gate, against dense channels and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Choi, Kraus
from scipy.stats import unitary_group

import qudit_tomo as tomo
from qudit_tomo.core.gell_mann import product_basis
from qudit_tomo.estimators.gate import superoperators as maps
from qudit_tomo.estimators.gate.fitting import first_guess
from qudit_tomo.estimators.gate.observed import groups_of
from qudit_tomo.estimators.gate.search import candidates, unitary_infidelity
from tests.support.gates import depolarising, gate_counts, on_sites, pauli, superoperator


@given(st.integers(2, 5), st.integers(0, 2**32 - 1))
def test_real_channels_act_as_their_operators_do(levels, seed):
    rng = np.random.default_rng(seed)
    unitary = unitary_group.rvs(levels, random_state=rng)
    root, jump = rng.normal(size=(2, levels, levels, 2)) @ [1, 1j]
    rho, jump = root @ root.conj().T, jump - np.trace(jump) / levels * np.eye(levels)
    jump *= (levels / np.vdot(jump, jump).real) ** 0.5
    rates, axis = jump.conj().T @ jump, jump + jump.conj().T
    for matrix, image in (
        (maps.unitary_channel(unitary), unitary @ rho @ unitary.conj().T),
        (maps.rotation(axis), -0.5j * (axis @ rho - rho @ axis)),
        (maps.dissipator(jump[None]), jump @ rho @ jump.conj().T - (rates @ rho + rho @ rates) / 2),
    ):
        np.testing.assert_allclose(matrix @ maps.as_vectors(rho), maps.as_vectors(image), atol=1e-9)
    assert (maps.loss(rates) @ maps.as_vectors(rho))[levels**2] == pytest.approx(
        np.vdot(rates, rho).real
    )
    choi = Choi(Kraus([unitary])).data
    np.testing.assert_allclose(maps.choi_of(maps.unitary_channel(unitary)), choi, atol=1e-12)


def test_the_bases_are_paulis_and_gell_manns():
    assert all((pauli(k) == p).all() for k, p in zip(*product_basis((2, 2)), strict=True))
    labels, matrices = product_basis((3,))
    np.testing.assert_allclose(
        np.einsum("aij,bji->ab", matrices, matrices), 2 * np.eye(8), atol=1e-12
    )
    assert matrices[labels.index("Y12")][2, 1] == 1j
    np.testing.assert_allclose(matrices[labels.index("Z2")], np.diag([1, 1, -2]) / 3**0.5)


def test_slopes_match_finite_differences_with_repeats_leakage_readout_and_detectors(rng):
    plan, unitary = (
        tomo.Plan.for_gate((2, 3), repeats=(1, 3)),
        unitary_group.rvs(6, random_state=rng),
    )
    drawn = gate_counts(plan, 0.97 * superoperator([unitary]), 40_000, rng, misread=0.03)
    response = {"efficiency": rng.uniform(0.5, 1, 6), "background": 0.5}
    counts = tomo.Counts(plan, drawn.table, leaked=drawn.leaked, readout=drawn.readout, **response)
    group = groups_of(counts)[1]
    model = first_guess(counts, unitary, [group]).model
    model = model.moved(rng.normal(size=len(model.weights)) * 1e-3)
    slopes, matrix = model.slopes(group), rng.normal(size=model.channel.shape)
    for span in model.spans:
        step = np.zeros(len(model.weights))
        step[span] = rng.normal(size=len(step[span])) * 1e-6
        up, down = model.moved(step), model.moved(-step)
        change = (up.expected(group) - down.expected(group)) / 2
        assert abs(change).max() > 1e-7
        np.testing.assert_allclose(
            np.tensordot(step, slopes, 1), change, atol=1e-6 * abs(change).max() + 1e-11
        )
        rise = np.vdot(matrix, up.channel - down.channel) / 2
        assert model.gradient(matrix) @ step == pytest.approx(rise, rel=1e-5, abs=1e-12)


def test_each_member_of_the_noise_costs_the_fidelity_its_weight(rng):
    counts = gate_counts(tomo.Plan.for_gate((3, 2)), 0.9 * np.eye(36), 9000, rng)
    posterior = first_guess(counts, np.eye(6), groups_of(counts))
    perfect, identity = (
        replace(posterior.model, weights=0 * posterior.model.weights),
        np.diag(np.arange(36 + maps.SINKS) < 36),
    )
    np.testing.assert_allclose(perfect.gradient(identity / 36)[posterior.is_noise], -1)


@given(
    st.sampled_from([(2,), (3,), (2, 2), (2, 3), (2, 2, 2)]),
    st.sampled_from([(1,), (1, 4), (2, 3), (3, 5)]),
    st.integers(0, 2**32 - 1),
)
def test_the_search_finds_any_unitary_with_no_hint(dims, repeats, seed):
    rng, levels = np.random.default_rng(seed), np.prod(dims)
    unitary = unitary_group.rvs(levels, random_state=rng)
    channel = on_sites(depolarising(0.01), dims) @ superoperator([unitary])
    counts = gate_counts(tomo.Plan.for_gate(dims, repeats=repeats), channel, 200_000, rng)
    assert unitary_infidelity(candidates(groups_of(counts))[0][0], unitary) < 0.05
