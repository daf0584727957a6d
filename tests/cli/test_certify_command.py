from pathlib import Path

import pytest
from qiskit import qasm2

import qudit_tomo as tomo
from tests.support.wide_circuits import ghz


def test_it_prints_and_saves_a_certificate(command):
    printed = command("certify ghz.qasm --shots 2000 --seed 1 --out ghz.json")
    assert printed.strip() == str(tomo.load("ghz.json"))
    assert "proves genuine multipartite entanglement" in printed


def test_a_target_from_a_list_or_a_wide_circuit(command):
    Path("zeros.json").write_text("[1, 0, 0, 0, 0, 0, 0, 0]")
    found = command("certify ghz.qasm --target zeros.json --seed 1 --json")
    assert found["value"] == pytest.approx(0.5, abs=0.02) and not found["entangled"]
    qasm2.dump(ghz(40), "plus.qasm")
    qasm2.dump(ghz(40, 3.141592653589793), "minus.qasm")
    found = command(
        "certify plus.qasm --target minus.qasm --shots 900 --settings 30 --seed 1 --json"
    )
    assert found["value"] == pytest.approx(0, abs=1e-9) and found["settings"] <= 30


def test_a_dry_run_then_detach_and_fetch(command):
    cost = command("certify w.qasm --shots 3000 --dry-run --json")
    command("certify w.qasm --shots 3000 --seed 1 --detach --checkpoint w.jsonl")
    found = command("fetch w.jsonl --json")
    assert (found["shots"], found["settings"]) == (cost["shots"], cost["circuits"])
    assert abs(found["value"] - 1) < 4 * found["stderr"]


def test_a_refusal_names_the_flag(command):
    assert "--settings" in command("certify w.qasm --settings 3", status=2)
