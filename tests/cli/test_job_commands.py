"""`--dry-run`, `--detach` and `fetch`, and counts that outlive a full disk."""

import errno
import json
import shlex
import tempfile
from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import qasm3

import qudit_tomo as tomo
from qudit_tomo.core import disk
from tests.runner.devices import Device, Service, filling_disk

HERALDED = """OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg herald[1];
h q[1]; cu3(2.4, 0, 0) q[1], q[0]; measure q[1] -> herald[0];"""


@pytest.fixture
def service(monkeypatch):
    service = Service(flips=0.04)
    monkeypatch.setattr(
        "qudit_tomo.backends.by_name.backend_named", lambda name, _: name and Device(service)
    )
    return service


@pytest.mark.slow
def test_a_detached_run_costs_what_its_dry_run_said_and_is_fetched_later(command, service):
    line = "run ghz.qasm --backend queued --physical-qubits 2 0 1 --target ghz.qasm"
    cost = command(f"{line} --dry-run --json")
    assert f"{cost['shots']:,}" in command(f"{line} --dry-run")
    assert not service.jobs
    words = shlex.split(command(f"{line} --detach").splitlines()[-1].partition(": ")[2])
    fetch = shlex.join(words[1:])
    assert command(f"{fetch} --status") == "queued\n"
    printed = command(f"{fetch} --out result.json --json")
    assert printed["fidelity"]["value"] > 0.95
    assert printed["provenance"]["shots"] == cost["shots"] == service.billed.total()
    assert printed["provenance"]["physical_qubits"] == [2, 0, 1]
    assert tomo.load("result.json").counts == tomo.load(words[2])
    assert command(f"fetch {words[2]} --status") == "done\n"
    assert command(f"fetch {words[2]} --method analytic --json")["method"] == "analytic"


def test_a_detached_run_is_cancelled_and_a_certification_is_fetched(command, service):
    line = "certify ghz.qasm --backend queued --checkpoint log --detach --json"
    command(line)
    assert command("fetch log --backend queued --cancel") == "cancelled\n"
    assert "No shot came back" in command("fetch log --backend queued", 1)
    command(line)
    assert "does not apply" in command("fetch log --backend queued --plot state.png", 2)
    assert command("fetch log --backend queued --json")["value"] == pytest.approx(1, abs=0.04)


def test_mitigation_can_be_turned_off(command, service):
    printed = command("run ghz.qasm --backend queued --no-mitigate --dry-run --json")
    assert (printed["calibration_shots"], printed["circuits"]) == (0, 7)


@pytest.mark.parametrize(
    "line", ["h.qasm --postselect 0=1", "h.qasm --postselect herald=1", "h.json --postselect 0=1"]
)
def test_post_selection(command, line):
    Path("h.qasm").write_text(HERALDED)
    state, herald = cirq.LineQubit.range(2)
    gates = [cirq.H(herald), cirq.ry(2.4)(state).controlled_by(herald)]
    cirq.to_json(cirq.Circuit(gates, cirq.measure(herald, key="0")), "h.json")
    printed = command(f"run {line} --qubits 0 --shots 2000 --seed 1 --json")
    found = np.dot(printed["state"], [1, 1j])
    assert abs(np.vdot(found, [np.cos(1.2), np.sin(1.2)])) > 0.998
    assert printed["acceptance"] == pytest.approx(0.5, abs=0.03)


def test_written_calibration_circuits_mitigate_an_estimate(command, service):
    files = command("circuits ghz.qasm --backend queued --mitigate --out out --json")["files"]
    counts = {Path(name).stem: service.sample(qasm3.load(name), 4000) for name in files[1:]}
    Path("counts.json").write_text(json.dumps(counts))
    printed = command(f"estimate counts.json --plan {files[0]} --target ghz.qasm --json")
    assert printed["fidelity"]["value"] > 0.95


def test_circuits_are_written_for_a_register_of_qudits(command):
    files = command("circuits --dimension 2x3 --out out --json")["files"]
    assert tomo.load(files[0]) == tomo.Plan((2, 3), scheme="local")
    assert cirq.qid_shape(cirq.read_json(files[-1])) == (2, 3)
    assert command(f"circuits --plan {files[0]} --out out --json")["files"] == files


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_result_that_does_not_fit_on_the_disk_is_kept(everywhere, command, folder, monkeypatch):
    (spare := folder / "spare").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    write = disk.write_atomically

    def full(path, text):
        if everywhere or Path(path).parent != spare:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, text)

    line = "run qutrit.json --seed 1 --out result.json"
    with monkeypatch.context() as patch:
        patch.setattr(disk, "write_atomically", full)
        said = command(line, 1)
    assert "No space left" in said
    if everywhere:
        (spare / "copied.json").write_text(said.splitlines()[1])
    command(line)
    (kept,) = spare.iterdir()
    assert tomo.load(kept).counts == tomo.load("result.json").counts


@pytest.mark.parametrize("flag", ["", "--detach"])
def test_counts_that_the_checkpoint_cannot_take_go_to_a_file(flag, command, service, monkeypatch):
    filling_disk(monkeypatch)[0] = 3
    printed = command(f"run ghz.qasm --backend queued --checkpoint log {flag} --json")
    assert "checkpoint-unwritten" in printed["warning_codes"]
    (kept,) = Path().glob("qudit-tomo-result-*.json")
    assert tomo.load(kept).provenance.shots == service.billed.total()


def test_a_sparse_run_is_fetched(command):
    command("run ghz.qasm --scheme sparse --seed 1 --checkpoint log --detach")
    assert "(sparse)" in command("fetch log")
