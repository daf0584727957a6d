"""Shadows, wide tallies and a lab's own bases, through the command."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.stats import unitary_group

import qudit_tomo as tomo
from tests.support.reference import infidelity
from tests.support.states import haar

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def write(name, *rows):
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def assert_near(printed, truth, largest):
    assert abs(printed["value"] - truth) < 4 * printed["stderr"] < 4 * largest


@pytest.mark.slow
def test_shadows_of_many_qubits_give_their_correlators(command, rng):
    kets = [haar(2, rng) for _ in range(60)]
    bloch = np.array([[np.vdot(ket, pauli @ ket).real for pauli in PAULIS] for ket in kets])
    bases = rng.integers(3, size=(3000, 60))
    bits = rng.random(bases.shape) > (1 + bloch[range(60), bases]) / 2
    np.savez("shots.npz", bases=bases, outcomes=bits)
    assert "give --direct with --target" in command("estimate shots.npz --model dense", 2)
    asked = "--direct --observable Y3 --observable 'X0 Z59' --json"
    for order in ("", "--order qiskit", "--order cirq"):
        one, two = command(f"estimate shots.npz {asked} {order}")["expectation"]
        assert_near(one, bloch[3, 1], 0.04)
        assert_near(two, bloch[0, 0] * bloch[59, 2], 0.07)
    command("estimate shots.npz --direct --out counts.json")
    assert command(f"estimate counts.json {asked}")["expectation"] == [one, two]


def test_ghz_from_a_table_of_angles_and_bit_strings(command, rng):
    qubits, phase = 30, 0.7
    angles = {f"P{k}": (90, np.degrees((k * np.pi + phase) / qubits)) for k in range(qubits)}
    rows = [(s, q, *pair) for s, pair in ({"Z": (0, 0)} | angles).items() for q in range(qubits)]
    write("angles.csv", ("setting", "qubit", "theta (deg)", "phi (deg)"), *rows)
    shots = [("Z", str(bit) * qubits) for bit in rng.integers(2, size=60)]
    for k, label in enumerate(angles):
        bits = rng.integers(2, size=(60, qubits))
        bits[:, 0] = (k + bits[:, 1:].sum(axis=1) + (rng.random(60) < 0.1)) % 2
        shots += [(label, "".join(map(str, row))) for row in bits]
    write("shots.csv", ("setting", "outcome"), *shots)
    terms = {"0" * qubits: 1, "1" * qubits: [np.cos(phase), np.sin(phase)]}
    Path("ghz.json").write_text(json.dumps(terms))
    line = "estimate shots.csv --target ghz.json --direct --json --plan"
    printed = command(f"{line} angles.csv")
    assert_near(printed["fidelity"], 0.9, 0.03)
    command("plan --plan angles.csv --out saved.json")
    assert command(f"{line} saved.json") == printed


def test_bases_as_vectors_or_unitaries_are_the_plan_that_they_describe(command, rng):
    state = haar(6, rng)
    unitaries = [[unitary_group.rvs(d, random_state=rng) for d in (2, 3)] for _ in range(6)]
    plan = tomo.Plan.from_local_bases(unitaries)
    table = [np.rint(1e6 * abs(state.conj() @ reduce(np.kron, u)) ** 2) for u in unitaries]
    write("counts.csv", *([s, *row] for s, row in zip(plan.labels, table, strict=True)))
    tomo.save(plan, "plan.json")
    command("plan --plan plan.json --out plan.json")
    for name in ("plan.json", "plan-site-vectors.csv", "plan-vectors.csv"):
        printed = command(f"estimate counts.csv --plan {name} --json")
        assert infidelity(np.dot(printed["state"], [1, 1j]), state) < 1e-5
    assert "no part of a plan" in command("estimate counts.csv --plan plan-pulses.csv", 2)
    np.save("unitaries.npy", [[pair[1], pair[1].T] for pair in unitaries])
    command("plan --plan unitaries.npy --out other.json")
    assert tomo.load("other.json") == tomo.Plan.from_local_bases(np.load("unitaries.npy"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,0,90,0"], "end the heading in (rad), (deg) or (pi)"),
        (["a,0,1,0", "a,1,1,0", "b,0,1,2"], "setting b has no site 1"),
        (["a,0,1,0", "a,0,1,2"], "line 3: an earlier row"),
        (["a,0,1,0", "a,2,1,2"], "has the sites 0, 2"),
        (["a,0,pi/2,0"], "line 2: the value of theta 'pi/2' is not a number"),
    ],
)
def test_angles_that_are_not_plain_are_refused(command, rows, message):
    Path("angles.csv").write_text("\n".join(["setting,site,theta,phi", *rows]))
    assert message in command("plan --plan angles.csv --out plan.json", 2)


def test_unbiased_bases_of_a_pair_from_sheets_of_matrices(command, rng):
    state = haar(9, rng)
    np.save("target.npy", np.eye(3).ravel())
    command("plan --dimension 3x3 --mutually-unbiased --out plan.json")
    plan, book = tomo.load("plan.json"), openpyxl.Workbook()
    assert plan == tomo.Plan.mutually_unbiased((3, 3))
    runs = [tomo.simulate(plan, state, shots=5000, seed=seed) for seed in (1, 2)]
    for name, run in zip("ab", runs, strict=True):
        sheet = book.create_sheet(name)
        for label, matrix in zip(plan.labels, run.table.reshape(-1, 3, 3).tolist(), strict=True):
            for row in ([label], *matrix):
                sheet.append(row)
    book.save("pair.xlsx")
    line = "estimate pair.xlsx --plan plan.json --sheet a --sheet b --direct"
    printed = command(f"{line} --target target.npy --json")
    assert printed["fidelity"] == sum(runs).fidelity(np.eye(3).ravel()).to_json()
    assert_near(printed["fidelity"], abs(state[::4].sum()) ** 2 / 3, 0.01)
    assert "40,000 shots, direct estimate" in command(f"{line} --target target.npy")
    assert "--entropy needs a fit" in command(f"{line} --entropy 0", 2)
    assert "give --target or --observable" in command(line, 2)
    assert "takes --dimension" in command("plan --mutually-unbiased --out other.json", 2)


def test_a_direct_estimate_keeps_the_warnings_and_corrects_the_readout(command):
    write("counts.csv", ("basis", "bit", "count", "gain"), ("Z", 0, 690.5, 7), ("Z", 1, 309.5, 8))
    Path("readout.json").write_text("[[[0.9, 0.2], [0.1, 0.8]]]")
    line = "estimate counts.csv --direct --readout readout.json --observable"
    printed = command(f"{line} Z --observable '2 Z' --json")
    assert printed["expectation"][0]["value"] == pytest.approx((0.381 - 0.1) / 0.7)
    assert printed["warning_codes"] == ["ignored-data", "fractional-counts"]
    assert "X" in command(f"{line} X", 2)


def test_accidentals_no_longer_lower_the_fidelity(command, rng):
    state, plan = haar(9, rng), tomo.Plan((3, 3), scheme="local")
    np.save("target.npy", state)
    tomo.save(plan, "plan.json")
    singles = rng.integers(500_000, 1_500_000, size=(2, 3))
    means = 6000 * tomo.simulate(plan, state, shots=None).table.reshape(-1, 3, 3)
    rows = [
        (plan.labels[s], b - 1, a - 1, singles[0, a], singles[1, b], n, 10, 1)
        for (s, a, b), n in np.ndenumerate(rng.poisson(means + np.outer(*singles) * 1e-10))
    ]
    head = "setting,l_B,l_A,singles A,singles B,coincidences,time (s),window (ns)"
    write("pair.csv", head.split(","), *rows)
    printed = command("estimate pair.csv --plan plan.json --target target.npy --json")
    assert printed["fidelity"]["value"] > 0.98 and not printed["warnings"]
