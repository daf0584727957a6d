"""What the command prints and writes of a result."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm3
from qiskit import quantum_info as qi

import qudit_tomo as tomo
from tests.support.states import haar

RUN = "run five_levels.qasm --scheme local --seed 1"


@pytest.fixture
def qutrits(command, rng):
    state = haar(9, rng)
    plan = tomo.Plan((3, 3), scheme="local", bases=5)
    tomo.save(tomo.simulate(plan, state, white_noise=0.1, seed=1), "counts.json")
    np.save("state.npy", state)
    return command, state, tomo.estimate(tomo.load("counts.json"))


@pytest.mark.slow
def test_observables_and_entropies_of_a_circuit(command):
    truth = qi.Statevector(qasm3.load("five_levels.qasm"))
    energy = qi.SparsePauliOp(["IXY", "ZII"], [1, -0.5])
    Path("energy.json").write_text('[["IXY", 1], ["Z2", -0.5]]')
    Path("energy.txt").write_text("IXY\n - 0.5 ZII\n")
    np.save("energy.npy", energy.to_matrix())
    files = " ".join(f"--observable energy.{ending}" for ending in ("json", "txt", "npy"))
    flags = f"--observable 'IXY - 0.5 Z2' {files} --entropy 0 --entropy 0,2 --negativity 1"
    fields = command(f"{RUN} {flags} --target five_levels.qasm --json")
    exact = [truth.expectation_value(energy).real] * 4 + [qi.negativity(truth, [1])]
    exact += [qi.entropy(qi.partial_trace(truth, others)) for others in ([1, 2], [1])]
    found = fields["expectation"] + fields["negativity"] + fields["entropy"]
    for answer, value in zip(found, exact, strict=True):
        assert abs(answer["value"] - value) < 4 * answer["stderr"] < 0.2
    assert 0.85 < fields["fidelity"]["lower"] < fields["fidelity"]["value"]
    printed = command(f"{RUN} {flags} --target five_levels.qasm")
    assert f"{tomo.Estimate(found[-1]['value'], found[-1]['stderr'])} bits" in printed
    assert f"{int(fields['fidelity']['lower'] * 1e4) / 1e4:.4f}" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--observable XX", "acts on 2 qubits"),
        ("--observable missing.json", "no file"),
        ("--entropy 3", "from 0 to 2"),
        ("--negativity 0 1 2", "other side"),
        ("--bars rho.txt", "names no picture"),
        ("--out table.csv", "may hold measured counts"),
    ],
)
def test_a_bad_question_is_refused_before_any_shot(command, flags, message):
    Path("table.csv").write_text("Z,1,2\n")
    assert message in command(f"{RUN} --checkpoint run.jsonl {flags}", status=2)
    assert not Path("run.jsonl").exists()


def test_the_table_the_json_and_the_csv_hold_the_same_amplitudes(qutrits):
    command, _, result = qutrits
    table = result.amplitudes()
    fields = command("estimate counts.json --out table.csv --json")
    assert [tuple(row.values()) for row in fields["amplitudes"]] == table.tolist()
    assert fields["purity_stderr"] == result.purity_stderr > 0
    printed = command("estimate counts.json --out table.csv")
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [[float(row[name]) for name in table.dtype.names] for row in rows] == [
        list(row) for row in table.tolist()
    ]
    assert rows[5]["ket"] == "|12>"
    for page in (printed, result._repr_html_()):
        assert f"{table[5].modulus:.4f} +/- {table[5].modulus_stderr:.4f}" in page
        assert f"{table[5].phase / np.pi:+.4f} +/- {table[5].phase_stderr / np.pi:.4f}" in page


def test_a_table_does_not_replace_saved_counts(qutrits):
    command, _, result = qutrits
    tomo.save(result, "old.csv")
    command("estimate counts.json --out old.csv")
    assert tomo.load("old.1.csv").counts == result.counts


@pytest.mark.slow
def test_a_mixed_target_and_the_pictures(qutrits):
    command, state, result = qutrits
    rho = 0.9 * np.outer(state, state.conj()) + 0.1 * np.eye(9) / 9
    Path("rho.json").write_text(
        json.dumps({"density_matrix": np.dstack([rho.real, rho.imag]).tolist()})
    )
    fields = command("estimate counts.json --target rho.json --bars a.pdf --heatmap b.svg --json")
    assert fields["fidelity"]["value"] == pytest.approx(result.fidelity(rho).value)
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and "<svg" in Path("b.svg").read_text()
    assert fields["schmidt_number"] == 2


def test_warnings_name_flags_and_a_large_state_still_prints(command, rng):
    tomo.save(tomo.simulate(tomo.Plan(4, phases=[0, np.pi / 2]), np.ones(4), seed=1), "poor.json")
    printed = command("estimate poor.json")
    assert "--bases" in printed and "bases=" not in printed
    np.save("state.npy", state := haar(512, rng))
    tomo.save(tomo.simulate(tomo.Plan(512, scheme="local"), state, shots=None), "large.json")
    assert "not computed" in command("estimate large.json --target state.npy --method analytic")


@pytest.mark.slow
def test_a_wide_circuit_answers_through_its_few_terms(command):
    chain = "".join(f"cx q[{qubit}], q[{qubit + 1}];" for qubit in range(19))
    Path("wide.qasm").write_text(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[20]; h q[0]; {chain}')
    flags = f"--observable '{'X' * 20} + Z0 Z19' --entropy 3 --target wide.qasm --out table.csv"
    fields = command(f"run wide.qasm --seed 1 --shots 2000 {flags} --bars rho.png --json")
    for (answer,), true in ((fields["expectation"], 2), (fields["entropy"], 1)):
        assert abs(answer["value"] - true) < 4 * answer["stderr"] < 0.4
    assert 0.9 < fields["fidelity"]["lower"] <= fields["fidelity"]["value"]
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [row["ket"] for row in rows] == [f"|{bit * 20}>" for bit in "01"]
    assert Path("rho.png").read_bytes().startswith(b"\x89PNG")


def test_a_picture_of_too_many_levels_is_refused_before_any_shot(command):
    Path("plus.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[8]; h q;')
    said = command("run plus.qasm --checkpoint run.jsonl --bars rho.png", status=2)
    assert "too large to draw" in said and not Path("run.jsonl").exists()
