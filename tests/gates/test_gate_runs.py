"""Whole runs on a gate: in both SDKs, from a checkpoint, as an experiment and as a command."""

import csv
import json
from collections import defaultdict
from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Operator, SuperOp, process_fidelity
from qiskit_aer import AerSimulator, noise
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import MitigatedProcessTomography, ProcessTomography
from qiskit_experiments.library.tomography.basis import Pauli6PreparationBasis
from scipy.linalg import expm
from scipy.stats import unitary_group

import qudit_tomo as tomo
from qudit_tomo.cli import main
from qudit_tomo.experiment import GateTomography, to_counts
from tests.helpers import ansatz, cirq_ansatz, quietly
from tests.runner.devices import Device, Service
from tests.support.gates import assert_drawn_through


def noisy_aer():
    """After a CX, qubit 0 is turned by 0.2 about Z and qubit 1 decays. Both are misread."""
    turn = noise.coherent_unitary_error(np.diag(np.exp([-0.1j, 0.1j])))
    error, model = turn.expand(noise.amplitude_damping_error(0.06)), noise.NoiseModel()
    model.add_all_qubit_quantum_error(error, "cx")
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.05, 0.95]])
    gate = QuantumCircuit(2)
    gate.u(0.7, 0.3, 1.9, 0)
    gate.cx(0, 1)
    true = process_fidelity(SuperOp(gate).compose(error.to_quantumchannel()), Operator(gate))
    return gate, AerSimulator(noise_model=model), true


def assert_near(estimate, true, widest):
    value, stderr = estimate
    assert abs(value - true) < 4 * stderr < 4 * widest


def test_qiskit_names_the_turned_qubit_last_and_calibrates_out_of_the_same_shots():
    gate, backend, true = noisy_aer()
    result = tomo.run_gate(gate, backend, seed=1)
    assert (result.provenance.shots, result.provenance.calibration_shots) == (24576, 6144)
    assert_near(result.fidelity(), true, 0.012)
    assert_near(result.coherent_errors()["IZ"], 0.2, 0.03)
    assert abs(result.unitary - Operator(gate).data).max() < 0.15
    assert result.fidelity(gate) == pytest.approx(result.fidelity(Operator(gate)))


def test_cirq_names_the_turned_qubit_first_and_a_channel_is_no_part_of_the_target():
    gate, first = cirq_ansatz(2), cirq.q(0)
    played = gate + cirq.Circuit(cirq.rz(0.2)(first), cirq.phase_flip(0.03)(first))
    result = tomo.run_gate(played, seed=1)
    assert_near(result.fidelity(), 0.97, 0.01)
    assert_near(result.coherent_errors(gate)["ZI"], 0.2, 0.03)
    with pytest.raises(ValueError, match="no noise"):
        result.fidelity(played)


def test_a_qutrit_in_two_qubits_shows_its_leakage(rng):
    unitary, whole = unitary_group.rvs(3, random_state=rng), np.eye(4, dtype=complex)
    whole[:3, :3], leak = unitary, np.eye(4, dtype=complex)
    leak[2:, 2:] = expm(-0.3j * np.array([[0, 1], [1, 0]]))
    gate = cirq.Circuit(cirq.MatrixGate(leak @ whole).on(cirq.q(0), cirq.q(1)))
    result = quietly(tomo.run_gate, gate, dimension=3, seed=1, mitigate=True)
    assert result.intended is None and "need a target" in str(result)
    assert_near(result.leakage, np.sin(0.3) ** 2 / 3, 0.004)
    assert_near(result.fidelity(whole), (2 + np.cos(0.3)) ** 2 / 9, 0.012)
    assert "X01" in result.coherent_errors(unitary)


@pytest.mark.slow
def test_a_job_costs_its_preview_and_its_checkpoint_spends_no_shot_twice(folder):
    device, gate = Device(Service()), ansatz(1)
    options = {"shots": 4000, "repeats": (1, 2), "checkpoint": "log"}
    cost = tomo.preview(gate, device, gate=True, **options)
    assert (cost.scheme, cost.circuits, device.service.jobs) == ("gate", 18, {})
    tomo.submit(gate, device, gate=True, **options)
    fetched, again = tomo.fetch("log", device), tomo.run_gate(gate, device, **options)
    assert device.service.billed.total() == cost.shots == fetched.provenance.shots
    assert fetched.counts == again.counts == tomo.load("log")
    assert_drawn_through(fetched.counts, Operator(gate).data)
    tomo.save(fetched, "gate.json")
    assert tomo.load("gate.json").fidelity() == fetched.fidelity() == again.fidelity()
    with pytest.raises(ValueError, match="its repeats is"):
        tomo.run_gate(gate, device, **options | {"repeats": (1, 3)})


def test_the_experiment_reports_as_process_tomography_does():
    gate, backend, true = noisy_aer()
    made = GateTomography(gate, backend, [3, 1], mitigate=True)
    text = json.dumps(made.config(), cls=ExperimentEncoder)
    assert json.loads(text, cls=ExperimentDecoder).experiment().plan == made.plan
    data = made.run(shots=1024, backend_run=True, seed_simulator=1).block_for_results()
    values = data.analysis_results(dataframe=True).set_index("name").value
    assert_near((values["process_fidelity"].n, values["process_fidelity"].s), true, 0.015)
    assert values["coherent_errors"]["IZ"].n == pytest.approx(0.2, abs=0.08)
    own = process_fidelity(values["state"], Operator(gate))
    assert own == pytest.approx(values["process_fidelity"].n, abs=2e-3)
    assert len(data.figure_names) == 1


@pytest.mark.slow
def test_the_data_of_mitigated_process_tomography_becomes_counts():
    gate, backend, true = noisy_aer()
    experiment = MitigatedProcessTomography(gate, backend)
    data = experiment.run(analysis=None, shots=2000, backend_run=True, seed_simulator=1)
    result = tomo.estimate_gate(to_counts(data))
    assert_near(result.fidelity(gate), true, 0.007)
    assert_near(result.coherent_errors(gate)["IZ"], 0.2, 0.01)


@pytest.mark.parametrize(
    "options", [{}, {"preparation_basis": Pauli6PreparationBasis(), "analysis": None}]
)
def test_the_inputs_of_process_tomography_are_those_of_its_basis(options):
    data = ProcessTomography(ansatz(1), AerSimulator(), **options).run(
        analysis=None, backend_run=True, seed_simulator=1
    )
    assert_drawn_through(to_counts(data), Operator(ansatz(1)).data)


@pytest.mark.slow
def test_the_command_runs_detaches_saves_and_estimates_again(folder, capsys):
    def command(line, status=0):
        assert main(line.split()) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    qasm2.dump(ansatz(1), "gate.qasm")
    Path("idle.json").write_text("[[1, 0], [0, 1]]")
    run = "gate gate.qasm --repeats 1,2 --shots 4000 --seed 1 --checkpoint log"
    assert command(f"{run} --dry-run --json")["circuits"] == 16
    assert "missing.npy" in command(f"{run} --target missing.npy", 2) and not Path("log").exists()
    assert "qudit-tomo fetch log" in command(f"{run} --detach")
    assert "for a state" in command("fetch log --observable Z", 2)
    found = command("fetch log --out gate.json --plot gate.png --json")
    assert found["fidelity"]["value"] > 0.97 and Path("gate.png").exists()
    assert "fitted apart" in command(run)
    again = command("estimate gate.json --json")
    assert again["fidelity"] == pytest.approx(found["fidelity"])
    idle = command("estimate log --target idle.json --json")["fidelity"]["value"]
    assert idle == pytest.approx(abs(np.trace(Operator(ansatz(1)).data)) ** 2 / 4, abs=0.03)


def test_a_target_is_what_the_result_prints_saves_and_resumes(folder):
    gate, wanted = ansatz(1), Operator(ansatz(1, seed=1))
    true, options = abs(np.vdot(wanted.data, Operator(gate).data)) ** 2 / 4, {"checkpoint": "log"}
    tomo.save(tomo.run_gate(gate, target=wanted, seed=1, **options), "gate.json")
    for result in tomo.load("gate.json"), tomo.run_gate(gate, target=wanted, **options):
        assert result.fidelity().value == pytest.approx(true, abs=0.02)
    with pytest.raises(ValueError, match="target"):
        tomo.run_gate(gate, target=np.eye(2), **options)
    with pytest.raises(ValueError, match="target"):
        tomo.preview(gate, gate=True, target=np.eye(3))


def test_a_gate_s_fit_says_that_it_takes_the_pulses_to_be_perfect():
    counts = tomo.simulate(plan := tomo.Plan.for_gate(3), np.eye(3), shots=500, seed=1)
    with pytest.warns(tomo.TomographyWarning, match="to be perfect"):
        tomo.estimate_gate(tomo.Counts(plan, counts.table, coupling="ladder"))
    assert not tomo.estimate_gate(tomo.Counts(plan.with_coupling(None), counts.table)).warnings


@pytest.mark.parametrize(
    "flag", ["--budget", "--entanglement 0", "--renyi-entropy 0", "--model dense", "--rank 0"]
)
def test_a_question_about_a_state_is_refused_for_a_gate_s_counts(flag, folder, capsys):
    plan = tomo.Plan.for_gate(2)
    tomo.save(tomo.Counts(plan, np.full((len(plan.labels), 2), 50)), "counts.json")
    assert main(f"estimate counts.json {flag}".split()) == 2
    assert f"{flag.split()[0]} is for a state" in capsys.readouterr().err


def test_a_lab_plays_the_sheets_of_pulses_and_fills_in_the_table(folder, capsys, rng):
    def sheet(name):
        rows = defaultdict(list)
        for row in csv.DictReader(Path(f"plan-{name}.csv").read_text().splitlines()):
            rows[row["setting"]].append(row)
        return rows

    def played(state, pulses):
        for pulse in pulses:
            first, second = int(pulse["first"]), int(pulse["second"])
            assert second == first + 1
            drive = np.zeros((3, 3), complex)
            drive[second, first] = float(pulse["theta"]) * np.exp(1j * float(pulse["phi"]))
            state = expm(-0.5j * (drive + drive.conj().T)) @ state
        return state

    line = "plan --gate --dimension 3 --repeats 1,4 --coupling ladder --out plan.json"
    assert main(line.split()) == 0
    np.save("gate.npy", unitary := unitary_group.rvs(3, random_state=rng))
    before, after, lines = sheet("input-pulses"), sheet("pulses"), ["setting,outcome,count"]
    for label, entries in sheet("inputs").items():
        state = played(np.eye(3)[0], before[label])
        listed = [float(e["re"]) + 1j * float(e["im"]) for e in entries]
        assert abs(np.vdot(listed, state)) == pytest.approx(1)
        state = np.linalg.matrix_power(unitary, int(entries[0]["repeats"])) @ state
        tally = rng.multinomial(2000, abs(played(state, after[label])) ** 2)
        lines += [f"{label},{outcome},{count}" for outcome, count in enumerate(tally)]
    Path("counts.csv").write_text("\n".join(lines))
    capsys.readouterr()
    line = "estimate counts.csv --plan plan.json --target gate.npy --json"
    assert main(line.split()) == 0
    printed = json.loads(capsys.readouterr().out)["fidelity"]
    assert_near((printed["value"], printed["stderr"]), 1, 0.01)
