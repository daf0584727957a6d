"""The command on qudits that qubits hold, and its pictures of a pair."""

import numpy as np
import pytest
from qiskit import qasm2, transpile

import qudit_tomo as tomo
from tests.helpers import qiskit_prep
from tests.support.encoded import on_qubits
from tests.support.reference import infidelity

# Qiskit's site 0, the qutrit, is the last factor.
STATE = np.array([0.5, 0.1j, 0, 0, 0.3, 0.8j]) / 0.99**0.5


@pytest.fixture(autouse=True)
def _files(folder):
    prep = transpile(qiskit_prep(on_qubits(STATE, (2, 3))), basis_gates=["u3", "cx"])
    qasm2.dump(prep, folder / "qudits.qasm")
    np.save("state.npy", STATE[:, None])


def test_run_and_fetch_report_the_qudits(command, folder):
    asked = "--target state.npy --entropy 1 --json"
    pictures = "--schmidt s.svg --coincidences c.svg --no-caption"
    found = command(f"run qudits.qasm --dimension 3,2 --seed 1 --checkpoint log {asked} {pictures}")
    assert infidelity(np.array(found["state"]) @ [1, 1j], STATE) < 0.002
    assert (found["leakage_by_site"], found["fidelity"]["value"] > 0.99) == ([0, 0], True)
    assert command(f"fetch log {asked}")["entropy"] == found["entropy"]
    for name, words in ("s.svg", "Schmidt mode"), ("c.svg", "outcome of site 0"):
        assert words in (picture := (folder / name).read_text()) and "Dimension" not in picture
    assert "needs two sites" in command("run qudits.qasm --coincidences c.png", 2)
    assert "take 2 + 2 = 4 qubits" in command("run qudits.qasm --dimension 3x3", 2)


def test_certify_reports_the_qudits(command):
    found = command("certify qudits.qasm --dimension 3,2 --target state.npy --seed 1 --json")
    assert (found["schmidt_number"], found["leakage_by_site"]) == (2, [0, 0])


@pytest.mark.parametrize("source", ["qudits.qasm", "--format qasm3"])
def test_circuits_are_written_for_the_qubits(command, source):
    command(f"circuits {source} --dimension 3,2 --out out")
    assert tomo.load("out/plan.json") == tomo.Plan((2, 3), encoded=True)
    assert len(command("circuits --plan out/plan.json --out again --json")["files"]) == 4


def test_a_table_of_bit_strings_is_read_on_the_qubits(command, folder):
    plan, state = tomo.Plan((4, 4), scheme="local", encoded=True), np.arange(16) * 1j + 3
    tomo.save(plan, "plan.json")
    tallies = zip(plan.labels, tomo.simulate(plan, state, seed=1).bit_strings(), strict=True)
    rows = [f"{label},{bits},{n}" for label, tally in tallies for bits, n in tally.items()]
    (folder / "counts.csv").write_text("\n".join(["setting,outcome,count", *rows]))
    found = command("estimate counts.csv --plan plan.json --json")
    assert infidelity(np.array(found["state"]) @ [1, 1j], state) < 0.005
