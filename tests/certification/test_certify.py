"""`certify` through the runner, in both SDKs, against their own density matrices."""

import pickle
import re
from collections import Counter

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from qudit_tomo.core.arrays import haar_state
from tests.helpers import ansatz, cirq_ansatz, cirq_prep, noiseless
from tests.runner.devices import Device, Service
from tests.support.wide_circuits import cluster, ghz, w_state


def assert_near(certificate, fidelity, most=0.03):
    assert abs(certificate.value - fidelity) < 4 * certificate.stderr < 4 * most


def test_gate_noise_counts_and_readout_noise_is_corrected():
    prep, noise = ansatz(3), NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.08, 2), "cx")
    exact = prep.copy()
    exact.save_density_matrix()
    rho = AerSimulator(method="density_matrix", noise_model=noise).run(exact).result().data()
    true = state_fidelity(rho["density_matrix"], Statevector(prep))
    for qubit, (up, down) in enumerate([(0.01, 0.1), (0.06, 0.02), (0.03, 0.08)]):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    backend = AerSimulator(noise_model=noise)
    found = tomo.certify(prep, backend, seed=1)
    assert found.mitigated and found.shots < found.provenance.shots <= 24576
    assert_near(found, true)
    raw = tomo.certify(prep, backend, mitigate=False, seed=1)
    assert not raw.mitigated and raw.value < true - 0.1


def test_qubits_that_are_misread_together_warn():
    class Crosstalk(Service):
        def sample(self, circuit, shots):
            counts = Counter(super().sample(circuit, shots - shots // 30))
            for outcome, count in super().sample(circuit, shots // 30).items():
                counts[hex(int(outcome, 16) ^ 0b011)] += count
            return dict(counts)

    prep = ghz(3)
    prep.rz(1.2, 0)
    with pytest.warns(tomo.TomographyWarning, match="misread together") as caught:
        found = tomo.certify(prep, Device(Crosstalk(3)), target=ghz(3), seed=1)
    said = float(re.search(r"about ([\d.]+)", str(caught[0].message))[1])
    assert said / 2 < found.value - np.cos(0.6) ** 2 < 2 * said


def test_a_qubit_whose_readout_swamps_the_estimate_is_named():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0.54, 0.46], [0.46, 0.54]]), [1])
    with pytest.warns(tomo.TomographyWarning, match=r"qubit 1 is misread most, in 4\d"):
        tomo.certify(ghz(3), AerSimulator(noise_model=noise), seed=1)


def test_an_option_of_run_is_refused_by_name():
    with pytest.raises(TypeError, match="certify has no option 'precision'; it has target, shots"):
        tomo.preview(ghz(3), certify=True, precision=0.1)


def test_cirq_with_noise_and_its_qubits_in_another_order():
    prep, (a, b, c) = cirq_ansatz(3), cirq.LineQubit.range(3)
    noisy = prep + cirq.Circuit(cirq.amplitude_damp(0.2).on(a), cirq.rx(0.4).on(c))
    target = prep.final_state_vector(qubit_order=[c, a, b], dtype=complex)
    rho = cirq.DensityMatrixSimulator().simulate(noisy, qubit_order=[c, a, b]).final_density_matrix
    found = tomo.certify(
        noisy, cirq.DensityMatrixSimulator(), target=target, qubits=[c, a, b], seed=1
    )
    assert_near(found, (target.conj() @ rho @ target).real)


@pytest.mark.parametrize("shape", [(5,), (3, 2, 4), (16, 16), (256,)])
def test_qudits(shape, rng):
    target, error = (haar_state(np.prod(shape), rng) for _ in range(2))
    made = (target + 0.5 * error) / np.linalg.norm(target + 0.5 * error)
    found = tomo.certify(cirq_prep(made, shape), target=target, seed=1)
    assert_near(found, abs(np.vdot(target, made)) ** 2)


def test_a_transpiled_circuit_and_a_subset():
    backend, inner = noiseless(FakeManilaV2()), ansatz(2)
    prep = QuantumCircuit(4).compose(inner, [3, 0]).compose(ghz(2), [1, 2])
    placed = transpile(prep, backend, seed_transpiler=1)
    assert_near(tomo.certify(placed, backend, qubits=[3, 0], seed=1), 1)
    swapped = state_fidelity(Statevector(inner), Statevector(inner).reverse_qargs())
    assert_near(tomo.certify(placed, backend, qubits=[0, 3], target=inner, seed=1), swapped)


@pytest.mark.parametrize(
    "target", [ghz(66, 0.4), w_state(66), cluster(66)], ids=["GHZ", "W", "line"]
)
@pytest.mark.slow
def test_66_qubits_with_no_backend(target):
    prep = target.copy()
    prep.rx(0.9, 65)
    found = tomo.certify(prep, target=target, shots=800, settings=25, seed=1)
    assert max(max(tally) for tally in found.tallies) > 2**64
    assert_near(found, np.cos(0.45) ** 2, most=0.1)


def test_a_wide_cirq_circuit():
    qubits = cirq.LineQubit.range(30)
    prep = cirq.Circuit(cirq.H(qubits[0]), cirq.T(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
    prep.append(cirq.X(qubits[0]))
    target = {2**29: 1, 2**29 - 1: np.exp(0.25j * np.pi + 1j)}
    found = tomo.certify(prep, target=target, shots=2000, settings=10, seed=1)
    assert_near(found, np.cos(0.5) ** 2, most=0.05)


def test_post_selection_sets_the_target_and_the_acceptance():
    prep = QuantumCircuit(2, 1)
    prep.h(1)
    prep.cry(2.4, 1, 0)
    prep.measure(1, 0)
    kept = {"qubits": [0], "postselect": {0: 1}, "shots": 4000, "seed": 1}
    found = tomo.certify(prep, **kept)
    assert found.value == pytest.approx(1) and found.acceptance == pytest.approx(0.5, abs=0.04)
    assert "kept" in str(found)
    assert_near(tomo.certify(prep, target=[1, 0], **kept), np.cos(1.2) ** 2)


def test_the_bill_is_the_preview_and_within_both_totals():
    service, options = Service(3, flips=0.02), {"shots": 5000, "settings": 12, "seed": 3}
    cost = tomo.preview(ansatz(3), Device(service), certify=True, **options)
    assert not service.jobs
    found = tomo.certify(ansatz(3), Device(service), **options)
    assert found.mitigated and len(service.billed) == cost.circuits == 12
    assert 4900 < service.billed.total() == cost.shots == found.provenance.shots <= 5000


def test_a_detached_run_keeps_its_draw_for_fetch_and_for_a_repeated_call(folder):
    service, options = Service(3), {"checkpoint": "run.jsonl", "target": ansatz(3)}
    job = tomo.submit(ansatz(3), Device(service), certify=True, **options)
    assert job.status() == "queued"
    fetched = tomo.fetch("run.jsonl", Device(service))
    assert_near(fetched, 1)
    again = tomo.certify(ansatz(3), Device(service), **options)
    assert (again.value, again.stderr) == (fetched.value, fetched.stderr)
    assert service.billed.total() <= 24576
    with pytest.raises(ValueError, match="its target is"):
        tomo.certify(ansatz(3), Device(service), **options | {"target": ansatz(3, seed=1)})


def test_a_seed_repeats_the_run_and_a_file_keeps_it(folder):
    first, second = (
        tomo.certify(cluster(66), shots=400, settings=8, mitigate=True, seed=4) for _ in range(2)
    )
    tomo.save(first, "certificate.json")
    for other in second, tomo.load("certificate.json"), pickle.loads(pickle.dumps(first)):
        assert (repr(other), str(other)) == (repr(first), str(first))
        assert (other.tallies, other.readout) == (first.tallies, first.readout)
    assert tomo.load("certificate.json").provenance == first.provenance


def test_a_warning_is_issued_and_saved_with_its_code(folder):
    stale = [[[0.9, 0.1], [0.1, 0.9]]] * 2
    with pytest.warns(tomo.TomographyWarning, match="No state has a fidelity"):
        found = tomo.certify(ghz(2), mitigate=stale, seed=1)
    tomo.save(found, "certificate.json")
    assert [w.code for w in tomo.load("certificate.json").warnings] == ["unphysical-fidelity"]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"shots": 100}, "shots must be at least 256"),
        ({"settings": 2}, "calibrating the readout takes 2"),
        ({"target": DensityMatrix(np.eye(8) / 8)}, "mixed"),
        ({"target": [np.nan] * 8}, "NaN"),
    ],
)
def test_bad_input_spends_no_shot(options, message):
    service = Service(3)
    with pytest.raises(ValueError, match=message):
        tomo.certify(ghz(3), Device(service), **options)
    assert not service.jobs
