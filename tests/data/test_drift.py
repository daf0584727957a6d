"""Repeats of a setting are tested against each other, wherever they come from."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2_contingency

import qudit_tomo as tomo
from qudit_tomo.data.drift import discounted
from qudit_tomo.data.repeats import scatter_of_tallies
from tests.helpers import ansatz, quietly
from tests.runner.devices import Device, Service
from tests.support.labs import detected, words
from tests.support.reference import infidelity, probabilities
from tests.support.repeats import drifted, one_run, two_runs
from tests.support.states import haar

STATE = np.array([2, 1j, -1 + 1j]) / 7**0.5


def named(counts):
    return sorted(counts.plan.labels[row] for row in counts.drift.settings)


@given(st.integers(0, 2**32))
def test_the_scatter_of_two_runs_is_pearsons(seed):
    tables = np.random.default_rng(seed).integers(20, 500, (2, 3, 3))
    counts = tomo.Counts(tomo.Plan(3), tables[0]) + tomo.Counts(tomo.Plan(3), tables[1])
    for pair, found in zip(tables.swapaxes(0, 1), counts.scatter, strict=True):
        wanted = chi2_contingency(pair).statistic * (1 - 1 / pair.sum()), 2
        assert tuple(found) == pytest.approx(wanted)
        assert scatter_of_tallies([dict(enumerate(row)) for row in pair]) == pytest.approx(wanted)


@pytest.mark.slow
def test_a_tenth_of_a_radian_is_found_and_steady_runs_pass(rng):
    plan = tomo.Plan(5)
    shares = [
        np.mean([bool(named(two_runs(plan, haar(5, rng), *case, rng))) for _ in range(200)])
        for case in ((0.1, 8192), (0, 8192), (0, 25))
    ]
    assert shares[0] >= 0.9
    assert max(shares[1:]) <= 0.02


@pytest.mark.parametrize("method", ["likelihood", "analytic"])
def test_drift_is_named_and_widens_the_bars_to_both_states(method, rng, folder):
    counts = two_runs(tomo.Plan(3, bases=5), STATE, 0.1, 8192, rng)
    with pytest.warns(tomo.TomographyWarning, match="Repeats of B1, B2, .* differ") as caught:
        result = tomo.estimate(counts, method=method)
    assert [one.message.code for one in caught] == ["drift"]
    assert result.counts.shots.tolist() == [16384] * 5
    plain = tomo.estimate(tomo.Counts(counts.plan, counts.table), method=method)
    farthest = max(infidelity(result.state, drifted(STATE, angle)) for angle in (0, 0.1))
    assert plain.infidelity_bound < farthest < result.infidelity_bound
    tomo.save(result, "result.json")
    loaded = tomo.load("result.json")
    assert (loaded.counts.drift, loaded.fidelity(STATE)) == (counts.drift, result.fidelity(STATE))


def test_a_direct_estimate_is_widened_too(rng):
    plan, plus = tomo.Plan.from_labels(["Y", "Z"]), np.array([1, 1]) / 2**0.5
    counts = two_runs(plan, plus, 0.2, 8192, rng)
    with pytest.warns(tomo.TomographyWarning, match="Repeats of Y differ"):
        value, stderr = counts.expectation("Y")
    assert value == pytest.approx(tomo.Counts(plan, counts.table).expectation("Y").value)
    assert value < 2 * stderr < 3 * value


def test_settings_that_stand_side_by_side_are_compared(rng):
    first = one_run(tomo.Plan(3), STATE, 8192, rng)
    for state, found in (STATE, []), (np.roll(STATE, 1), ["Z"]):
        assert named(first + one_run(tomo.Plan.for_state(STATE), state, 8192, rng)) == found
    pair, plans = haar(4, rng), [tomo.Plan.from_labels(w) for w in (["XY", "ZZ"], ["XX", "XY"])]
    runs = (one_run(p, drifted(pair, t), 8192, rng) for p, t in zip(plans, (0, 0.3), strict=True))
    assert named(sum(runs)) == ["XY"]


@pytest.mark.parametrize("plan", [tomo.Plan(4), tomo.Plan.from_labels(words("HVDR", 2))])
@pytest.mark.parametrize("other", [{}, {"efficiency": True}])
def test_other_rates_and_detectors_are_no_drift(plan, other, rng):
    shape, state = (len(plan.labels), plan.outcomes), haar(4, rng)

    def found(angle):
        efficiency = rng.uniform(0.3, 1, shape) if other else 1
        second = detected(plan, drifted(state, angle), 3000, rng, efficiency, background=300)
        return bool(named(detected(plan, state, 20_000, rng, background=300) + second))

    assert sum(found(0) for _ in range(50)) <= 2
    assert found(0.4)


def test_a_projector_that_comes_again_is_compared_at_the_same_rate():
    plan = tomo.Plan.from_labels(["H", "V", "D", "R", "D"])
    assert named(tomo.Counts(plan, [900, 100, 500, 500, 1010], exposure=[1, 1, 1, 1, 2])) == []
    assert named(tomo.Counts(plan, [900, 100, 500, 500, 700])) == ["D"]


@pytest.mark.parametrize("flips", [0.02, 0.08])
def test_each_run_may_have_its_own_calibration(flips, rng):
    plan, state = tomo.Plan(2), np.array([0.9, 0.19**0.5 * 1j])

    def run(flip, angle):
        matrix = np.array([[1 - flip, flip], [flip, 1 - flip]])
        table = rng.multinomial(
            8192, probabilities(plan.matrices(), drifted(state, angle)) @ matrix
        )
        return tomo.Counts(plan, table, readout=[rng.multinomial(1500, matrix).T])

    assert sum(bool(named(run(0.02, 0) + run(flips, 0))) for _ in range(50)) <= 2
    assert named(run(0.02, 0) + run(flips, 0.4))


def test_the_phase_of_a_wide_state_drifts_in_its_parities():
    plan = tomo.Plan(2**30, scheme="sparse")
    runs = [
        tomo.simulate(plan, {0: 1, 2**30 - 1: np.exp(1j * phase)}, shots=1500, seed=seed)
        for seed, phase in enumerate([0.4, 0.4, 0.9])
    ]
    assert named(runs[0] + runs[1]) == []
    steady, result = (quietly(tomo.estimate, runs[0] + other) for other in runs[1:])
    assert result.warnings[0].code == "drift"
    phase, stderr = result.amplitudes()[["phase", "phase_stderr"]][1]
    assert 2 * steady.amplitudes().phase_stderr[1] < stderr
    assert abs(phase - 0.65) < 2 * stderr


@given(st.dictionaries(st.integers(0, 2**70), st.integers(1, 500), min_size=1), st.floats(1, 50))
def test_thinned_tallies_keep_their_shares(tally, ratio):
    counts = tomo.Counts(tomo.Plan(2**71, scheme="sparse"), [tally] * 3)
    kept = Counter(discounted(counts, ratio).tallies[0])
    share = kept.total() / sum(tally.values())
    assert kept.total() == max(1, round(sum(tally.values()) / ratio))
    assert all(abs(kept[outcome] - share * n) <= 1 for outcome, n in tally.items())


class Drifting(Service):
    """Each job turns qubit 0 further, ahead of its circuit's last gates."""

    def __init__(self, rate):
        super().__init__(qubits=2)
        self.rate = rate

    def sample(self, circuit, shots):
        number = next(job.number for job in self.jobs.values() if job.experiments is None)
        turned = circuit.copy_empty_like()
        turned.rx(self.rate * number, 0)
        return super().sample(turned.compose(circuit), shots)


@pytest.mark.parametrize("verb", [tomo.run, tomo.certify])
def test_the_jobs_of_one_run_are_compared(verb, monkeypatch):
    monkeypatch.setattr(Device, "max_circuits", 2)
    options = {"mitigate": False, "seed": 1, "shots": 4000 if verb is tomo.run else 30_000}
    steady, drifting = (quietly(verb, ansatz(2), Device(Drifting(r)), **options) for r in (0, 0.1))
    assert steady.warnings == ()
    assert drifting.warnings[0].code == "drift"
    name = "infidelity_bound" if verb is tomo.run else "stderr"
    assert getattr(drifting, name) > 2 * getattr(steady, name)


def test_data_that_are_added_to_an_experiment_are_compared():
    from qiskit_aer import AerSimulator

    from qudit_tomo.experiment import PureStateTomography, PureStateTomographyAnalysis

    def measured(angle, seed):
        prep = ansatz(2)
        prep.rz(angle, 0)
        experiment = PureStateTomography(prep, scheme="tree")
        options = {"analysis": None, "shots": 4000, "seed_simulator": seed}
        return experiment.run(AerSimulator(), **options).block_for_results()

    data = measured(0, 1)
    for angle, seed, has_drifted in (0, 10**6, False), (0.4, 10**7, True):
        data.add_data(measured(angle, seed).data())
        assert bool(named(PureStateTomographyAnalysis.counts(data))) == has_drifted
