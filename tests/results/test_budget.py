"""The error budget. benchmarks/budget.py has the larger samples."""

from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy.linalg import expm

import qudit_tomo as tomo
from tests.helpers import quietly
from tests.support import faults
from tests.support.chains import PAULIS
from tests.support.noisy_grid import preparation
from tests.support.states import haar
from tests.support.true_quantities import within_two_stderr


def rotation(angles):
    return expm(-0.5j * np.tensordot(angles, PAULIS[1:], 1))


def test_exact_counts_give_the_angles_of_every_site_also_where_they_are_large(rng):
    target, angles = haar(8, rng), rng.uniform(-0.8, 0.8, (3, 3))
    state = reduce(np.kron, map(rotation, angles)) @ target
    counts = tomo.simulate(
        tomo.Plan((2, 2, 2), scheme="local"), state, white_noise=0.08, shots=None
    )
    budget = tomo.estimate(counts).error_budget(target)
    found = [[site[axis].value for axis in "XYZ"] for site in budget.rotations]
    np.testing.assert_allclose(found, angles, atol=1e-4)
    assert budget.corrected.value == pytest.approx(0.93, abs=1e-4)
    assert budget.coherent.value == pytest.approx(1 - abs(np.vdot(target, state)) ** 2, abs=1e-5)


@pytest.mark.parametrize(
    "draw", [faults.dense("ansatz", 4), faults.chain(12)], ids=["local", "chain"]
)
def test_both_faults_are_named_and_the_parts_add_up(draw, rng):
    counts, target = draw(1, 3, rng)
    result = tomo.estimate(counts)
    budget = result.error_budget(target)
    assert {("rotation", 1)} <= {f[:2] for f in budget.faults} <= {("rotation", 1), ("noise", 3)}
    assert all(abs(error) < 3.5 * stderr < 0.12 for error, stderr in faults.angle_errors(budget, 1))
    parts = budget.coherent, budget.incoherent, budget.leakage
    assert sum(map(float, parts)) == pytest.approx(1 - result.fidelity(target).value)
    assert sum(map(float, budget.site_noise)) == pytest.approx(budget.incoherent.value)
    lines = str(budget).splitlines()
    assert lines[2].startswith("incoherent") and "site 3" in lines[3]
    assert budget.plot().axes[0].get_yticklabels()[1].get_text() == "noise of site 3"


def test_the_advised_correction_gives_the_promised_fidelity_on_qiskits_qubits():
    target = preparation("ansatz", 4)
    played = target.copy()
    played.rx(0.3, 0)
    played.rz(-0.2, 2)
    budget = tomo.run(played, scheme="local", seed=1).error_budget(target)
    assert [fault[:2] for fault in budget.faults] == [("rotation", 0), ("rotation", 2)]
    for qubit, angles in enumerate(budget.rotations):
        played.rv(*(-angles[axis].value for axis in "XYZ"), qubit)
    again = tomo.run(played, scheme="local", seed=2).fidelity(target)
    assert abs(again.value - budget.corrected.value) < 2 * again.stderr < 1 - budget.fidelity.value


@pytest.mark.parametrize("scheme", ["local", "sparse"])
def test_ghz_fixes_only_a_sum_of_angles_and_cannot_place_a_lost_phase(scheme, rng):
    counts, target = faults.dense("ghz", 5, scheme)(2, None, rng)
    budget = tomo.estimate(counts).error_budget(target)
    angles = [site["Z"] for site in budget.rotations]
    assert np.ptp([angle.value for angle in angles]) < 1e-3
    assert abs(angles[0].value - faults.ANGLE / 5) < 3 * angles[0].stderr < 0.03
    assert "only sums" in str(budget)
    dephased = 0.9 * np.outer(target, target.conj()) + 0.1 * np.diag(abs(target) ** 2)
    result = tomo.estimate(tomo.simulate(counts.plan, dephased, seed=1))
    assert all(part.stderr > 0.4 * part.value for part in result.error_budget(target).site_noise)


def test_a_sparse_result_places_its_bit_flips(rng):
    counts, target = faults.dense("ghz", 6, "sparse")(None, 4, rng)
    assert [fault[:2] for fault in tomo.estimate(counts).error_budget(target).faults] == [
        ("noise", 4)
    ]


def test_an_encoded_qutrit_has_level_phases_and_leakage():
    prep = QuantumCircuit(2)
    prep.prepare_state(np.array([0.6, 0.5j, 0.6 * np.exp(0.3j), 0.03**0.5]))
    budget = quietly(tomo.run, prep, dimension=3, seed=1).error_budget([0.6, 0.5j, 0.6])
    (phases,) = budget.rotations
    assert (
        abs(phases[2].value - 0.3) < 3 * phases[2].stderr and abs(phases[1]) < 3 * phases[1].stderr
    )
    assert abs(budget.leakage.value - 0.03) < 3 * budget.leakage.stderr < 0.01
    assert "level 2" in str(budget)


def test_a_mixed_target_is_refused():
    with pytest.raises(ValueError, match="pure one"):
        tomo.estimate(tomo.simulate(tomo.Plan(2), [1, 1j], seed=1)).error_budget(np.eye(2))


@pytest.mark.slow
def test_the_angles_cover_and_no_fault_is_claimed_where_there_is_none(rng):
    budgets = []
    for draw in [faults.dense("brickwork", 4)] * 20 + [faults.qutrit] * 20:
        counts, target = draw(None, None, rng)
        budgets.append(tomo.estimate(counts).error_budget(target))
    rows = np.array([row for budget in budgets for row in faults.angle_errors(budget, None)])
    assert within_two_stderr(rows) >= 0.9 > within_two_stderr(rows * [1, 0.5])
    assert sum(bool(budget.faults) for budget in budgets) <= 3


def test_noise_that_the_fit_takes_for_a_second_component_is_placed_too(rng):
    target = haar(16, rng)
    flipped = np.kron(np.kron(np.eye(4), (PAULIS[1] + PAULIS[3]) / 2**0.5), np.eye(2)) @ target
    rho = 0.92 * np.outer(target, target.conj()) + 0.08 * np.outer(flipped, flipped.conj())
    counts = tomo.simulate(tomo.Plan((2,) * 4, scheme="local"), rho, shots=50_000, seed=1)
    budget = tomo.estimate(counts, rank=2).error_budget(target)
    value, stderr = budget.site_noise[2]
    assert abs(budget.incoherent.value - value) < 2.5 * stderr < value
