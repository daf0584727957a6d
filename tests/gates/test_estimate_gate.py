"""From a gate's counts to its result."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Choi, Operator, average_gate_fidelity, process_fidelity
from scipy.linalg import expm
from scipy.stats import unitary_group

import qudit_tomo as tomo
from qudit_tomo.core.gell_mann import product_basis
from tests.helpers import quietly
from tests.support import gates
from tests.support.gates import CZ, faulty, gate_counts, judged_gates, pauli, superoperator

PLAN = tomo.Plan.for_gate(4)


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_near(estimate, true, widest):
    assert abs(estimate.value - true) < 4 * estimate.stderr < 4 * widest


@pytest.fixture(scope="module")
def noisy():
    rng = np.random.default_rng(5)
    gate = faulty("mixed", unitary_group.rvs(4, random_state=rng), (2, 2), 0.95, rng)
    return gate, tomo.estimate_gate(gate_counts(PLAN, gate.channel, 200_000, rng, misread=0.02))


@pytest.mark.parametrize("dims", [(2,), (3,), (2, 2), (3, 2)])
def test_exact_probabilities_give_the_unitary_and_any_angles_to_it(dims, rng):
    labels, basis = product_basis(dims)
    target, angles = (
        unitary_group.rvs(np.prod(dims), random_state=rng),
        rng.normal(0, 0.3, len(labels)),
    )
    unitary = expm(-0.5j * np.tensordot(angles, basis, 1)) @ target
    result = tomo.estimate_gate(tomo.simulate(tomo.Plan.for_gate(dims), unitary, shots=None))
    assert result.fidelity(unitary).value == pytest.approx(1, abs=1e-6)
    found = result.coherent_errors(1j * target)
    np.testing.assert_allclose([found[label].value for label in labels], angles, atol=1e-4)


def test_the_figures_are_those_of_the_true_channel_and_of_the_choi_matrix(noisy):
    gate, result = noisy
    assert_near(result.fidelity(gate.target), gate.fidelity, 0.008)
    for label, true in gates.pauli_angles(gate.unitary, gate.target).items():
        assert_near(result.coherent_errors(gate.target)[label], true, 0.015)
    choi, target = Choi(result.choi()), Operator(gate.target)
    assert choi.is_cptp()
    assert process_fidelity(choi, target) == pytest.approx(result.fidelity(target).value, abs=1e-3)
    average = average_gate_fidelity(choi, target)
    assert average == pytest.approx(result.average_fidelity(target).value, abs=1e-3)
    fidelity = result.fidelity(target)
    assert min(fidelity.shot_stderr, fidelity.model_stderr) > 0.2 * fidelity.stderr


def test_the_bars_of_large_angles_follow_the_logarithm(noisy, rng):
    _, result = noisy
    far, fit = unitary_group.rvs(4, random_state=rng), result.fit
    draws = rng.multivariate_normal(np.zeros(15), fit.posterior.angle_covariance, 200)
    turned = (
        expm(-0.5j * np.tensordot(t, product_basis((2, 2))[1], 1)) @ fit.unitary for t in draws
    )
    stderrs = [angle.stderr for angle in result.coherent_errors(far).values()]
    least = [min((gates.pauli_angles(u, far, k) for k in range(4)), key=_norm) for u in turned]
    np.testing.assert_allclose(np.std([list(a.values()) for a in least], axis=0), stderrs, rtol=0.2)


def _norm(angles):
    return np.linalg.norm(list(angles.values()))


def test_a_result_is_saved_with_its_figures_and_is_drawn(noisy, folder):
    gate, result = noisy
    tomo.save(result, "gate.json")
    loaded = tomo.load("gate.json")
    assert loaded.counts == result.counts
    assert tuple(loaded.fidelity(gate.target)) == pytest.approx(tuple(result.fidelity(gate.target)))
    assert str(loaded) == str(result) and "counted against the gate" in str(result)
    bars = loaded.plot(gate.target).axes[1]
    assert bars.get_yticklabels()[0].get_text() == "ZZ"
    assert bars.patches[0].get_width() == pytest.approx(
        result.coherent_errors(gate.target)["ZZ"].value
    )


def test_a_plan_that_was_suited_to_one_gate_finds_another(rng):
    played = unitary_group.rvs(4, random_state=rng)
    result = tomo.estimate_gate(
        tomo.simulate(tomo.Plan.for_gate(4, guess=CZ), played, shots=1024, seed=1)
    )
    assert result.fidelity(played).value > 0.98
    assert_near(result.fidelity(CZ), abs(np.vdot(CZ, played)) ** 2 / 16, 0.01)


def test_errors_of_the_inputs_count_against_the_gate_unless_it_is_repeated(rng):
    channel = gates.on_sites(gates.dephasing(0.02), (2, 2)) @ superoperator([CZ])
    turn = np.kron(expm(-0.08j * pauli("X")), expm(0.05j * pauli("Z")))
    inputs = gates.on_sites(gates.depolarising(0.03), (2, 2)) @ superoperator([turn])
    once, repeated = (
        tomo.estimate_gate(
            gate_counts(tomo.Plan.for_gate(4, repeats=r), channel, 10**5, rng, inputs)
        )
        for r in [(1,), (1, 5, 17)]
    )
    assert once.spam_error is None
    assert_near(once.fidelity(CZ), gates.process_fidelity(channel @ inputs, CZ), 0.012)
    assert_near(repeated.fidelity(CZ), gates.process_fidelity(channel, CZ), 0.003)
    assert_near(repeated.spam_error, 1 - gates.process_fidelity(inputs, np.eye(4)), 0.01)
    assert_near(repeated.coherent_errors(CZ)["IZ"], 0, 0.004)
    assert "fitted apart" in str(repeated)


def test_leakage_counts_against_both_fidelities(rng):
    gate = faulty("leakage", CZ, (2, 2), 0.96, rng)
    result = quietly(tomo.estimate_gate, gate_counts(PLAN, gate.channel, 10**5, rng))
    leakage = 1 - np.trace((gate.channel @ np.eye(4).ravel()).reshape(4, 4)).real / 4
    assert codes(result) == ["leakage"]
    assert_near(result.leakage, leakage, 0.004)
    assert_near(result.average_fidelity(CZ), (4 * gate.fidelity + 1 - leakage) / 5, 0.006)
    assert 1 - np.trace(result.choi()).real / 4 == pytest.approx(leakage, abs=0.005)


def test_repeats_find_leakage_that_is_read_as_level_one(rng):
    gate, plan = faulty("leakage", CZ, (2, 2), 0.97, rng), tomo.Plan.for_gate(4, repeats=(1, 5, 17))
    result = quietly(tomo.estimate_gate, gate_counts(plan, gate.channel, 10**5, rng, hidden=True))
    assert codes(result) == ["leakage"]
    assert_near(result.fidelity(CZ), gate.fidelity, 0.004)


def test_detectors_and_pooled_plans_are_used(rng):
    unitary, efficiency = unitary_group.rvs(3, random_state=rng), np.array([1, 0.5, 0.8])
    runs = []
    for plan in tomo.Plan.for_gate(3), gates.few_settings((3,), [1] * 4, rng):
        means = 20_000 * efficiency * gates.gate_probabilities(plan, superoperator([unitary])) + 300
        runs.append(tomo.Counts(plan, rng.poisson(means), efficiency=efficiency, background=300))
    pooled = sum(runs)
    assert len(pooled.plan.inputs) == 22
    assert_near(tomo.estimate_gate(pooled).fidelity(unitary), 1, 0.002)


@pytest.mark.slow
def test_a_gate_that_is_far_from_unitary_warns_and_many_settings_find_its_channel(rng):
    channel = gates.on_sites(gates.damping(0.5), (2, 2)) @ superoperator([CZ])
    with pytest.warns(tomo.TomographyWarning, match="far from unitary"):
        few = tomo.estimate_gate(gate_counts(PLAN, channel, 10**6, rng))
    plan = gates.few_settings((2, 2), [1] * 150, rng)
    many = quietly(tomo.estimate_gate, gate_counts(plan, channel, 10**6, rng))
    assert codes(many) == ["not-unitary"]
    assert_near(few.fidelity(CZ), gates.process_fidelity(channel, CZ), 0.1)
    assert_near(many.fidelity(CZ), gates.process_fidelity(channel, CZ), 0.005)
    true = channel.reshape(4, 4, 4, 4).transpose(2, 0, 3, 1).reshape(16, 16)
    assert abs(many.choi() - true).max() < 0.04


@pytest.mark.slow
def test_each_doubt_has_its_warning(rng):
    def doubts(plan, shots, change=lambda table: table):
        table = change(gate_counts(plan, superoperator([CZ]), shots, rng).table)
        return codes(quietly(tomo.estimate_gate, tomo.Counts(plan, table)))

    assert "thin-counts" in doubts(PLAN, 120)
    assert "ambiguous" in doubts(tomo.Plan.for_gate(4, repeats=(1, 60)), 24576)
    # Inputs and bases that are all real cannot tell a gate from its complex conjugate.
    turns = [np.linalg.qr(rng.normal(size=(4, 4)))[0] for _ in range(48)]
    real = tomo.Plan.from_matrices(turns[:24], inputs=[turn[0] for turn in turns[24:]])
    counts = tomo.simulate(real, unitary_group.rvs(4, random_state=rng), seed=1)
    assert "ambiguous" in codes(quietly(tomo.estimate_gate, counts))
    # The same settings twice, with a gate that has drifted between them.
    twice = tomo.Plan.from_parts(4, PLAN.parts * 2)
    drifted = gate_counts(PLAN, superoperator([expm(-0.1j * pauli("ZI")) @ CZ]), 10**5, rng).table
    assert "drift" in doubts(twice, 2 * 10**5, lambda t: np.vstack([t[:24], drifted]))
    # A phase on the inputs hides that they are repeats, and only the fit can tell.
    hidden = [
        replace(p, inputs=p.inputs._replace(vectors=1j * p.inputs.vectors)) for p in PLAN.parts
    ]
    twice = tomo.Plan.from_parts(4, [*PLAN.parts, *hidden])
    assert "no-model-fits" in doubts(twice, 2 * 10**5, lambda t: np.vstack([t[:24], drifted]))


COUNTS = tomo.simulate(PLAN, CZ, shots=100, seed=1)
EYES = [np.eye(2)] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tomo.Plan.for_gate(32), "limit for a gate is 16 levels"),
        (lambda: tomo.Plan.for_gate(2**20), "limit for a gate is 16 levels"),
        (lambda: tomo.Plan.for_gate(4, repeats=(2, 4, 16)), "ambiguous.*Add 1"),
        (lambda: tomo.Plan.for_gate(4, repeats=(0, 1)), "at least 1"),
        (lambda: tomo.Plan.for_gate(4, guess=np.ones((4, 4))), "not unitary"),
        (lambda: tomo.Plan.from_matrices(EYES, inputs=[[1, 0]]), "each of the 3 bases"),
        (lambda: tomo.Plan.from_matrices(EYES, inputs=np.zeros((3, 2))), "Input 0 is zero"),
        (lambda: tomo.Plan.from_matrices(EYES, repeats=2), "give its inputs"),
        (lambda: tomo.estimate(COUNTS), "estimate_gate"),
        (lambda: COUNTS.expectation("ZZ"), "estimate_gate"),
        (lambda: COUNTS.fidelity([1, 0, 0, 0]), "estimate_gate"),
        (lambda: COUNTS + tomo.simulate(tomo.Plan(4), [1, 0, 0, 0]), "state and those of a gate"),
        (lambda: tomo.estimate_gate(tomo.simulate(tomo.Plan(2), [1, 0])), "no inputs"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_bad_targets_and_too_few_settings_are_refused(noisy, rng):
    for target, message in (
        (None, "give the intended gate"),
        (np.eye(3), "4 x 4"),
        (CZ * 1.1, "not unitary"),
    ):
        with pytest.raises(ValueError, match=message):
            noisy[1].fidelity(target)
    for repeats, message in ([1] * 5, "5 settings cannot"), ([2] * 9, "ambiguous"):
        with pytest.raises(ValueError, match=message):
            tomo.estimate_gate(tomo.simulate(gates.few_settings((2, 2), repeats, rng), CZ))


def test_a_plan_is_known_by_its_inputs_and_repeats_too(folder):
    plans = [
        tomo.Plan.from_matrices(EYES),
        tomo.Plan.from_matrices(EYES, inputs=[[1, 0]] * 3),
        tomo.Plan.from_matrices(EYES, inputs=[[1, 1j]] * 3),
        tomo.Plan.from_matrices(EYES, inputs=[[1, 0]] * 3, repeats=[1, 1, 2]),
        tomo.Plan.for_gate((3, 2), encoded=True, repeats=(1, 2)),
    ]
    assert len(set(plans)) == len(plans)
    for plan in plans:
        tomo.save(plan, "plan.json")
        assert tomo.load("plan.json") == plan
    assert [tomo.Plan.for_gate(2**n).bases for n in (2, 3, 4)] == [24, 40, 80]


@pytest.mark.slow
def test_the_scatter_of_the_unitary_does_not_lower_a_perfect_gate(rng):
    errors, stderrs, *_ = judged_gates((2, 2, 2), "random", "none", 12_000, 10, rng, (1, 5, 17))
    assert np.mean(abs(errors) <= 2 * stderrs) >= 0.9


FAULTS = ["none", "over-rotation", "crosstalk", "damping", "dephasing", "leakage", "random jump"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dims", "shots", "options", "faults", "runs", "most"),
    [
        ((2, 2), 24576, {}, FAULTS, 25, 0.008),
        ((2, 2), 24576, {"repeats": (1, 5, 17), "unprepared": 0.015}, ["mixed"], 40, 0.003),
        ((2, 2, 2), 144_000, {}, FAULTS, 15, 0.006),
        ((2, 2, 2, 2), 144_000, {}, ["mixed"], 8, 0.01),
    ],
    ids=["two", "repeated", "three", "four"],
)
def test_the_errors_are_small_and_the_bars_cover_them(
    dims, shots, options, faults, runs, most, rng
):
    each = [
        judged_gates(dims, "random", f, shots, runs, rng, misread=0.015, **options) for f in faults
    ]
    errors, stderrs, pulls = (np.concatenate([one[k] for one in each]) for k in range(3))
    assert np.sqrt(np.mean(errors**2)) < most
    assert np.median(stderrs) < 1.25 * most
    # Halved bars would cover about three runs in four.
    assert np.mean(abs(errors) <= 2 * stderrs) >= 0.87
    for _, _, own, _ in each:
        assert np.mean(abs(own) < 2) > 0.88
    assert np.std(pulls) > 0.7
    assert np.mean([set(codes) - {"leakage"} != set() for one in each for codes in one[3]]) < 0.05
