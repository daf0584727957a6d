"""Sweeps on the command line: several files, or a table of parameters."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.files.tables.parameters import read_parameters
from tests.runner.devices import Device, Service

TEMPLATE = """OPENQASM 3.0; include "stdgates.inc"; input float[64] theta; input float[64] phi;
qubit[1] q; ry(theta) q[0]; rz(phi) q[0];"""
ROWS = [{"theta": 1.571, "phi": -0.5}, {"theta": 0.8, "phi": 2.0}]


@pytest.fixture
def sweep(command):
    Path("turn.qasm").write_text(TEMPLATE)
    Path("angles.csv").write_text("theta,phi\n1.571,-0.5\n0.8,2\n")
    return "turn.qasm --parameters angles.csv"


def test_each_row_gets_its_result_its_target_and_its_file(command, sweep):
    printed = command(f"run {sweep} --target turn.qasm --out state.json --seed 1 --json")
    for index, (row, found) in enumerate(zip(ROWS, printed["results"], strict=True)):
        state = [np.cos(row["theta"] / 2), np.exp(1j * row["phi"]) * np.sin(row["theta"] / 2)]
        assert found["parameters"] == row
        assert found["fidelity"]["value"] > 0.98
        assert abs(np.vdot(tomo.load(f"state-{index}.json").state, state)) > 0.999
    assert "Step 1: phi = 2, theta = 0.8\n" in command(f"certify {sweep} --seed 1")


@pytest.mark.slow
def test_several_files_are_priced_detached_and_fetched(command, sweep, monkeypatch):
    service = Service()
    monkeypatch.setattr(
        "qudit_tomo.backends.by_name.backend_named", lambda name, _: name and Device(service)
    )
    line = "run ghz.qasm w.qasm --backend queued --target ghz.qasm"
    cost = command(f"{line} --dry-run --json")
    for detached, expected in (
        (line, [1, 0]),
        (f"run {sweep} --backend q --target turn.qasm", [1, 1]),
    ):
        words = shlex.split(command(f"{detached} --detach").splitlines()[-1].partition(": ")[2])
        printed = command(f"{shlex.join(words[1:])} --json")["results"]
        assert [one["fidelity"]["value"] for one in printed] == pytest.approx(expected, abs=0.04)
        if detached == line:
            assert (service.billed.total(), len(service.jobs)) == (cost["shots"], 1)


@pytest.mark.parametrize(
    "text",
    [
        "Scan of Monday\n\nstep;phi;theta\n0;-0,5;1,571\n1;2;0,8\n",
        "# theta phi\n1.571 \u22120.5\n8e-1 +2\n",
        '\ufeff"theta","phi"\r\n"1.571","-.5"\r\n0.80,2.0\r\n,\r\n',
    ],
)
def test_a_table_as_people_save_it(text, folder):
    Path("angles.csv").write_bytes(text.encode())
    assert read_parameters("angles.csv", ["theta", "phi"])[0] == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "begin the table with phi,theta"),
        ("theta,phi\n1,\n", "line 2: the value of phi is missing"),
        ("theta,phi\n1,pi/2\n", "'pi/2' is not a number"),
        ("theta,phi\n1,5,2\n", "more cells than there are headings"),
        ("theta,phi\n", "holds no values"),
    ],
)
def test_a_bad_table_is_named(command, sweep, text, message):
    Path("angles.csv").write_text(text)
    assert message in command(f"run {sweep}", 2)


def test_the_case_of_a_heading_matters_only_between_parameters(folder):
    (folder / "angles.csv").write_text("T,t\n1,2\n")
    assert read_parameters("angles.csv", ["t", "T"])[0] == [{"t": 2, "T": 1}]
    (folder / "angles.csv").write_text("PHI,Theta\n1,2\n")
    assert read_parameters("angles.csv", ["theta", "phi"])[0] == [{"theta": 2, "phi": 1}]
