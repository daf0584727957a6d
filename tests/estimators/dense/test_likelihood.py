import os
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import qudit_tomo as tomo
from tests.helpers import quietly
from tests.support.costs import peak_bytes
from tests.support.draws import measured, measured_mixture, read_device_counts
from tests.support.reference import cramer_rao, infidelity
from tests.support.states import haar, mixed, named_states, random_stabiliser

pytestmark = pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")


def error_of(plan, state, shots, rng):
    return infidelity(tomo.estimate(measured(plan, state, shots, rng)).state, state)


@pytest.mark.slow
def test_three_tree_bases_reach_the_cramer_rao_bound(rng):
    plan, states = tomo.Plan(30), [haar(30, rng) for _ in range(50)]
    errors = [error_of(plan, state, 2**19, rng) for state in states]
    assert np.median(errors) < 1.3 * np.median(
        [cramer_rao(plan.matrices(), s, 2**19) for s in states]
    )
    assert np.quantile(errors, 0.9) < 0.01


@pytest.mark.parametrize("qubits", [2, 3, 4])
@pytest.mark.slow
def test_named_states_with_three_tree_bases(qubits, rng):
    for name, state in named_states(qubits).items():
        assert error_of(tomo.Plan(2**qubits), state, 2**15, rng) < 0.01, name


@pytest.mark.parametrize("qubits", [4, 5, 6])
@pytest.mark.slow
def test_named_and_stabiliser_states_with_local_bases(qubits, rng):
    plan, limit = tomo.Plan(2**qubits, scheme="local"), (2**qubits - 1) / (3 * 2**15)
    states = list(named_states(qubits).values())[::3]
    states += [random_stabiliser(qubits, rng) for _ in range(10)]
    assert max(error_of(plan, state, 2**15, rng) for state in states) < 10 * limit


@pytest.mark.parametrize(("qubits", "shots"), [(10, 57_344), (15, 2**22)])
@pytest.mark.slow
def test_large_haar_states_come_near_the_quantum_limit_with_error_bars(qubits, shots, rng):
    state, found = haar(2**qubits, rng), []
    counts = measured(tomo.Plan(2**qubits, scheme="local"), state, shots, rng)
    assert peak_bytes(lambda: found.append(tomo.estimate(counts))) < 1e9
    error, fidelity = infidelity(found[0].state, state), found[0].fidelity(state)
    assert error < 1.7 * (2**qubits - 1) / (3 * shots)
    assert error < found[0].infidelity_bound < 2 * error
    assert 1 - fidelity.value < 3 * fidelity.stderr < 0.05
    assert not found[0].warnings


@pytest.mark.parametrize("kind", ["white noise", "dephasing", "second state"])
@pytest.mark.slow
def test_the_fidelity_of_a_noisy_state_is_not_flattering(kind, rng):
    for state in (haar(16, rng), haar(16, rng), named_states(4)["GHZ 1/8"]):
        rho = mixed(state, kind, 0.2, rng)
        result = tomo.estimate(measured_mixture(tomo.Plan(16, scheme="local"), rho, 2**16, rng))
        assert result.fidelity(state).value == pytest.approx(
            np.vdot(state, rho @ state).real, abs=0.03
        )
        assert result.purity == pytest.approx(np.vdot(rho, rho).real, abs=0.04)
        assert result.rank == 1 + (kind == "second state")
        assert np.abs(result.density_matrix() - rho).max() < 0.02


@pytest.mark.parametrize("shots", [None, 2**15])
def test_any_orthonormal_bases_serve(shots, rng):
    plan = tomo.Plan.from_matrices(unitary_group.rvs(7, size=5, random_state=rng))
    assert error_of(plan, haar(7, rng), shots, rng) < (1e-3 if shots else 1e-8)


def test_exact_probabilities_give_the_exact_state_and_the_fit_is_deterministic(rng):
    state = haar(100, rng)
    assert error_of(tomo.Plan(100), state, None, rng) < 1e-8
    counts = measured(tomo.Plan(100, scheme="local"), state, 999, rng)
    first, again = tomo.estimate(counts), tomo.estimate(counts)
    assert (first.state.tolist(), first.p_value) == (again.state.tolist(), again.p_value)


@pytest.mark.skipif("QUDIT_TOMO_DATA" not in os.environ, reason="needs the published device counts")
@pytest.mark.parametrize(("name", "full_rank"), [("aachen_ghz4", 0.928), ("ion_complex3", 0.903)])
@pytest.mark.slow
def test_counts_of_real_devices_give_the_fidelity_of_a_full_rank_fit(name, full_rank):
    (path,) = Path(os.environ["QUDIT_TOMO_DATA"]).glob(f"*{name}*.json")
    counts, target = read_device_counts(path)
    result = quietly(tomo.estimate, counts)
    assert result.fidelity(target).value == pytest.approx(full_rank, abs=0.01)
    assert infidelity(result.state, target) < 0.015
