import json
import shutil
from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import qasm2, qasm3, qpy
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import qudit_tomo as tomo
from qudit_tomo.backends.qiskit.preparation import tested_bits as bits_tested
from tests.helpers import SAMPLES, ansatz, cirq_ansatz, qiskit_prep, recording_aer
from tests.support.reference import infidelity
from tests.support.states import haar, unit


def state_in(printed):
    return np.dot(printed["state"], [1, 1j])


@pytest.mark.parametrize(
    ("line", "state"),
    [
        ("ghz.qasm", [1, 0, 0, 0, 0, 0, 0, 1j]),
        ("w.qasm --scheme dynamic --shots 4000", [0, 1, 1, 0, 1, 0, 0, 0]),
        ("qutrit.json --rounds 2", [0.6, 0.48j, 0.64 * np.exp(-0.75j * np.pi)]),
        ("five_levels.qasm --dimension 5", np.exp(2j * np.pi * np.arange(5) / 5)),
    ],
)
def test_the_samples_give_their_states(command, line, state):
    printed = command(f"run {line} --seed 1 --target {line.split()[0]} --json")
    assert infidelity(state_in(printed), unit(state)) < 0.01
    assert printed["fidelity"]["value"] > 0.97
    assert printed["warnings"] == []


@pytest.mark.slow
def test_every_circuit_format_is_read_whatever_its_name_and_encoding(command):
    prep = ansatz(2)
    prep.sx(0)
    Path("two").write_text(qasm2.dumps(prep), encoding="utf-16")
    Path("three").write_text(qasm3.dumps(prep), encoding="utf-8-sig", newline="\r\n")
    with Path("binary").open("wb") as file:
        qpy.dump(prep, file)
    for name in ("two", "three", "binary"):
        found = state_in(command(f"run {name} --bases 4 --seed 1 --json"))
        assert infidelity(found, Statevector(prep).data) < 0.005
    cirq.to_json(cirq_ansatz(2), "google.json")
    printed = command("run google.json --backend virtual_willow_pink --bases 4 --seed 1 --json")
    assert infidelity(state_in(printed), cirq.final_state_vector(cirq_ansatz(2))) < 0.005


@pytest.mark.parametrize(
    "opening",
    [
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2];',
        'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q;',
    ],
)
def test_a_gate_that_a_file_defines_is_not_replaced_by_qiskits_of_that_name(command, opening):
    gate = "gate rzz(t) a, b { cx a, b; rz(2 * t) b; cx a, b; } // gate sx is Qiskit's"
    Path("own.qasm").write_text(f"{opening}\n{gate}\nsx q[0]; h q[1]; rzz(1) q[0], q[1];")
    state = np.array([1, -1j, 1, -1j]) * np.exp(-1j * np.array([1, -1, -1, 1]))
    printed = command("run own.qasm --scheme local --seed 1 --json")
    assert infidelity(state_in(printed), state) < 0.005


@pytest.mark.slow
def test_a_run_on_a_fake_device_is_saved_drawn_and_analysed_again(command):
    options = "--backend FakeManilaV2 --scheme local --mitigate --shots 2000 --seed 1"
    table = command(f"run ghz.qasm {options} --checkpoint log --out result.json --plot state.png")
    assert "phase/pi" in table
    assert Path("state.png").read_bytes().startswith(b"\x89PNG")
    tomo.save(tomo.load("log"), "counts.json")
    assert "10,000 shots" in table.splitlines()[0]
    for name in ("log", "result.json", "counts.json"):
        assert command(f"estimate {name}").splitlines()[1:] == table.splitlines()[1:]


@pytest.mark.parametrize("dimension", [3, 4, 5, 8, 16])
@pytest.mark.slow
def test_the_ready_circuits_are_current_and_recover_a_state(command, dimension, rng):
    ready, state = SAMPLES / f"measure_d{dimension}", haar(dimension, rng)
    command(f"circuits --dimension {dimension} --scheme tree --out fresh")
    plan = tomo.load(ready / "plan.json")
    assert plan == tomo.load("fresh/plan.json")
    assert {p.name for p in ready.iterdir()} == {p.name for p in Path("fresh").iterdir()}
    table = []
    for label in plan.labels:
        stored, fresh = (qasm3.load(place / f"{label}.qasm") for place in (ready, Path("fresh")))
        assert stored.count_ops() == fresh.count_ops()
        whole = qiskit_prep(state).compose(stored.remove_final_measurements(inplace=False))
        table.append(Statevector(whole).probabilities()[:dimension])
    assert (
        infidelity(tomo.estimate(tomo.Counts.from_probabilities(plan, table)).state, state) < 1e-8
    )


def test_counts_of_written_openqasm_circuits_keep_their_qubit_numbers(command):
    Path("flip.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; x q[0]; h q[1];')
    plan, *files = command("circuits flip.qasm --scheme local --out out --json")["files"]
    counts = (
        AerSimulator().run(list(map(qasm3.load, files)), seed_simulator=1).result().get_counts()
    )
    Path("counts.json").write_text(json.dumps(counts))
    command(f"estimate counts.json --plan {plan} --out result.json")
    assert tomo.load("result.json").expectation("Z0 - X1").value < -1.9


def test_written_openqasm_tests_only_bits_that_have_been_measured(command):
    files = command("circuits --dimension 16 --scheme dynamic --out out --json")["files"]
    circuit, written = qasm3.load(files[2]), set()
    for step in circuit.data:
        assert set(bits_tested(step.operation)) <= written
        written.update(step.clbits if step.name == "measure" else ())
    assert circuit.count_ops()["if_else"] == 3


@pytest.mark.parametrize("options", ["ghz.qasm --scheme dynamic", "ghz.qasm --backend fake_manila"])
def test_written_openqasm_circuits_run(command, options):
    files = command(f"circuits {options} --out out --json")["files"]
    backend, plan = AerSimulator(), tomo.load(files[0])
    runs = [
        backend.run(qasm3.load(name), shots=2000, seed_simulator=10**6 * k)
        for k, name in enumerate(files[1:])
    ]
    counts = tomo.decode(plan, [job.result().get_counts() for job in runs])
    assert counts == tomo.decode(plan, [job.result() for job in runs])
    assert tomo.estimate(counts).fidelity([1, 0, 0, 0, 0, 0, 0, 1j]).value > 0.97


@pytest.mark.parametrize(
    "options", ["--dimension 3 --format cirq", "--dimension 3 --format cirq-qudit", "qutrit.json"]
)
def test_written_cirq_circuits_run(command, options):
    files = command(f"circuits {options} --out out --json")["files"]
    results = cirq.Simulator(seed=1).run_batch(
        [cirq.read_json(f) for f in files[1:]], repetitions=9999
    )
    found = tomo.estimate(tomo.decode(tomo.load(files[0]), results)).state
    assert abs(found[0]) == pytest.approx(0.6 if "json" in options else 1, abs=0.02)


def test_a_failed_job_exits_1_and_keeps_what_was_measured(command, monkeypatch):
    monkeypatch.setattr("qudit_tomo.backends.by_name.backend_named", lambda *_: recording_aer(2))
    assert "the fridge warmed up" in command("run ghz.qasm", 1)
    (kept,) = Path().glob("qudit-tomo-tallies-*.json")
    assert [sum(tally.values()) for tally in json.loads(kept.read_text()).values()] == [8192] * 2


def test_an_ibm_device_comes_from_the_saved_account_and_is_always_recorded(command, monkeypatch):
    class Service:
        def backend(self, name):
            if name != "ibm_here":
                raise RuntimeError("bad token s3cret")
            return AerSimulator()

    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", Service)
    assert "s3cret" not in command("run ghz.qasm --backend ibm_gone", 2)
    command("run ghz.qasm --backend ibm_here")
    (log,) = Path().glob("qudit-tomo-checkpoint-*")
    assert tomo.load(log).shots.sum() == 3 * 8192


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("run absent.qasm", "no file absent.qasm"),
        ("run .", "Cannot read"),
        ("run ghz.qasm --shots many", "invalid int"),
        ("run ghz.qasm --dimension 9", "too large"),
        ("run ghz.qasm --phases 1 1", "repeated"),
        ("run ghz.qasm --backend fake_manilla", "nearest are fake_manila"),
        ("run qutrit.json --backend aer", "no backend for a Cirq circuit"),
        ("run ghz.qasm --out ghz.qasm", "would overwrite"),
        ("run ghz.qasm --out w.qasm", "is no saved result"),
        ("run ghz.qasm --out a/b.json", "does not exist"),
        ("run ghz.qasm --plot state.doc", "names no picture"),
        ("run ghz.qasm --target qutrit.json", "length 8"),
        ("run ghz.qasm --out ''", "--out is empty"),
        ("run ghz.qasm --plan ''", "--plan is empty"),
        ("circuits ghz.qasm --out ' '", "--out is empty"),
        (f"run ghz.qasm --plot {'x' * 300}.png", "too long"),
        ("run ghz.qasm --dimension 3x3", "the measured register has 3 qubits"),
        ("run ghz.qasm --postselect 1", "not BIT=VALUE"),
        ("run ghz.qasm --precision 1e-3 --rounds 2", "leave --rounds 2 out"),
        ("run ghz.qasm --detach --out r.json", "give --out to qudit-tomo fetch"),
        ("fetch absent", "no checkpoint absent"),
        ("fetch ghz.qasm", "not a checkpoint"),
        ("plan --out p.json", "Give --dimension"),
        ("plan --dimension 1 --out p.json", "at least 2"),
        ("circuits qutrit.json --format qasm3 --out o", "never converted"),
        ("estimate ghz.qasm", "give --plan"),
        ("estimate a.csv a.csv", "named twice"),
        ("study", "needs a dimension"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_no_shot(command, line, message, monkeypatch):
    monkeypatch.delattr("qudit_tomo.runner.dispatch.Dispatcher.send")
    said = command(line, 2)
    assert message in said
    assert said.count("\n") == 1


CODE = "__import__('pathlib').Path('ran').touch()"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"OPENQASM 3.0;\nqubit q;\nh q h;", "line 3"),
        (b"OPENQASM 2.0;\nqreg q[1];\nnope q;", "nope"),
        (b"hello $", "OpenQASM"),
        (b"QISKIT\x0c" + bytes(40), "format 12"),
        (b"QISKIT\x11" + bytes(5), "QPY"),
        (b'{"cirq_type": "LineQubit", "x": 1}', "holds a LineQubit"),
        (json.dumps({"cirq_type": "sympy.Add", "args": [CODE, 1]}).encode(), "could be code"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_an_unreadable_circuit_file_is_refused_and_never_evaluated(command, content, message):
    Path("bad").write_bytes(content)
    said = command("run bad", 2)
    assert message in said
    assert said.count("\n") == 1
    assert not Path("ran").exists()


@pytest.mark.slow
def test_out_never_destroys_counts_or_a_plan(command, folder):
    for shots in (5000, 3000, 1000):
        command(f"run qutrit.json --shots {shots} --seed 1 --out kept.json")
    for name, shots in (("kept.1", 5000), ("kept.2", 3000), ("kept", 1000)):
        assert tomo.load(f"{name}.json").counts.shots.tolist() == [shots] * 3
    shutil.copy("kept.json", "copy.json")
    command("estimate copy.json --method analytic --out kept.json")
    assert tomo.load("kept.json").method == "analytic"
    assert not (folder / "kept.3.json").exists()
    command("plan --dimension 3 --out p.json")
    for name in ("p.json", "p-counts.csv"):
        assert "is no saved result" in command(f"estimate kept.json --out {name}", 2)


def test_only_remedies_are_worded_as_flags(command, folder):
    assert "There is no file seed=3.qasm" in command("run seed=3.qasm", 2)
    assert "use --method likelihood" in command("run ghz.qasm --scheme sparse --method analytic", 2)
    (folder / "open.qasm").write_text(
        'OPENQASM 3; include "stdgates.inc"; input float a; qubit q; ry(a) q;'
    )
    assert command("run open.qasm", 2).endswith("in a table, as --parameters.\n")
