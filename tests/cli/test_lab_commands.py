import json
import os
from pathlib import Path

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.cli.inputs import read_state
from qudit_tomo.cli.repeats import check_one_plan, check_poolable
from qudit_tomo.files.tables import read_table
from tests.helpers import ROOT
from tests.support.reference import infidelity
from tests.support.states import haar


def state_in(printed):
    return np.dot(printed["state"], [1, 1j])


def fill(name, state, seed):
    blank = Path(f"{name}-counts.csv").read_text().splitlines()
    table = tomo.simulate(tomo.load(f"{name}.json"), state, shots=4000, seed=seed).table
    filled = [f"{line}{count}" for line, count in zip(blank[1:], table.ravel(), strict=True)]
    Path(f"{name}-counts.csv").write_text("\n".join([blank[0], *filled]))


def test_a_lab_plans_measures_adapts_and_estimates(command, rng):
    state = haar(12, rng)
    Path("target.json").write_text(json.dumps(np.c_[state.real, state.imag].tolist()))
    command("plan --dimension 12 --out one.json")
    assert "a count is missing" in command("estimate one-counts.csv --plan one.json", 2)
    fill("one", state, 1)
    assert "exists with other content" in command("plan --dimension 12 --out one.json", 2)
    command("plan --counts one-counts.csv --plan one.json --out two.json")
    fill("two", state, 2)
    both = "one-counts.csv two-counts.csv --plan one.json --plan two.json"
    printed = command(f"estimate {both} --target target.json --json")
    assert infidelity(state_in(printed), state) < 0.003
    assert np.sum(printed["counts"]) == 24_000
    command("plan --guess target.json --out three.json")
    np.testing.assert_allclose(
        tomo.load("three.json").matrices(), tomo.Plan.for_state(state).matrices(), atol=1e-12
    )


def test_tables_are_pooled_only_if_they_are_two_runs_of_one_experiment(command, rng):
    state = haar(2, rng)
    for name, options, seed in (("one", "", 1), ("again", "", 2), ("other", "--phases 0 1", 3)):
        command(f"plan --dimension 2 {options} --out {name}.json")
        fill(name, state, seed)
    line = "estimate one-counts.csv {} --plan one.json --json"
    assert np.sum(command(line.format("again-counts.csv"))["counts"]) == 24_000
    assert "give --plan once for each" in command(line.format("other-counts.csv"), 2)
    command("estimate one-counts.csv --plan one.json --out result.json")
    assert "the same counts" in command(line.format("result.json"), 2)


def test_a_lab_may_give_its_confusion_matrix(command, rng):
    state, confusion = haar(3, rng), 0.8 * np.eye(3) + [[0.15], [0.05], [0]]
    command("plan --dimension 3 --bases 4 --out plan.json")
    table = tomo.simulate(tomo.load("plan.json"), state, shots=None).table @ confusion.T
    Path("counts.json").write_text(json.dumps(np.rint(1e5 * table).tolist()))
    Path("readout.json").write_text(json.dumps([confusion.tolist()]))
    printed = command("estimate counts.json --plan plan.json --readout readout.json --json")
    assert infidelity(state_in(printed), state) < 1e-6
    np.savetxt("calibration.csv", np.rint(1e4 * confusion), "%d", ",")
    command("estimate counts.json --plan plan.json --readout calibration.csv --out result.json")
    result = tomo.load("result.json")
    assert infidelity(result.state, state) < 1e-5
    assert result.counts.readout[0][0].shots == 10_000


@pytest.mark.slow
def test_study_prints_and_draws(command):
    printed = command(
        "study --state ghz.qasm --shots 100 1000 --bases 3 --trials 5 "
        "--infidelity 0.02 --seed 1 --plot s.svg --json"
    )
    assert len(printed["rows"]) == 4
    assert printed["cheapest"][0]["shots"] == 1000
    assert "<svg" in Path("s.svg").read_text()


def test_counts_inside_a_pooled_file_are_not_pooled_again(command, rng):
    state = haar(5, rng)
    plans = tomo.Plan(5), tomo.Plan.for_state(state), tomo.Plan(5)
    first, second, again = (tomo.simulate(p, state, seed=k) for k, p in enumerate(plans))
    for name, counts in (("first", first), ("both", first + second), ("again", again)):
        tomo.save(counts, f"{name}.json")
    assert "same counts in 3 settings" in command("estimate both.json first.json", 2)
    assert command("estimate both.json again.json --json")["bases"] == 9


@pytest.mark.slow
def test_a_register_of_qudits_from_its_pulses_to_its_fidelity(command, rng):
    state = haar(6, rng)
    np.save("target.npy", state)
    command("plan --dimension 2x3 --coupling 0-1,0-2 --out plan.json")
    plan = tomo.load("plan.json")
    assert plan == tomo.Plan((2, 3), scheme="local")
    driven = {tuple(line.split(",")[3:5]) for line in Path("plan-pulses.csv").read_text().split()}
    assert driven == {("first", "second"), ("0", "1"), ("0", "2")}
    table = tomo.simulate(plan, state, shots=20_000, seed=1).table
    rows = [
        f"{label},{-(k // 3)} {-(k % 3)},{count},{k % 2}"
        for label, row in zip(plan.labels, table, strict=True)
        for k, count in enumerate(row)
    ]
    Path("counts.csv").write_text("\n".join(["basis,outcome,counts,gain", *rows]))
    line = "estimate counts.csv --plan plan.json --target target.npy --outcomes 0,-1,-2"
    printed = command(f"{line} --out result.json --json")
    assert printed["fidelity"]["value"] > 0.99
    assert printed["warning_codes"] == ["ignored-data"]
    assert command("estimate result.json --json")["warning_codes"] == ["ignored-data"]
    assert "not among --outcomes" in command(line.replace("0,-1,-2", "-3,-2,-1"), 2)
    assert "does not connect" in command("plan --dimension 4 --coupling 0,1 2,3 --out p.json", 2)
    assert not Path("p.json").exists()
    assert command("study --plan plan.json --shots 99 --trials 1 --json")["rows"][0]["dims"] == [
        2,
        3,
    ]


def test_a_pickled_target_is_never_loaded(command):
    np.save("target.npy", np.array([1, None], object))
    tomo.save(tomo.simulate(tomo.Plan(2), [1, 0], seed=1), "counts.json")
    assert "pickled" in command("estimate counts.json --target target.npy", 2)


def test_photons_need_no_plan_and_r_may_be_flipped(command, rng):
    state = haar(4, rng)
    kets = {"H": [1, 0], "V": [0, 1], "D": [1, 1] / np.sqrt(2), "R": [1, 1j] / np.sqrt(2)}
    means = {
        a + b: 1e5 * abs(np.vdot(np.kron(kets[a], kets[b]), state)) ** 2 for a in kets for b in kets
    }

    def write(name, rate):
        rows = (f"{label},{rng.poisson(rate * mean)}\n" for label, mean in means.items())
        Path(name).write_text("projector,count\n" + "".join(rows))

    write("one.csv", 1)
    write("two.csv", 0.5)
    assert infidelity(state_in(command("estimate one.csv two.csv --json")), state) < 1e-3
    flipped = command("estimate one.csv --right-circular H-iV --json")
    assert infidelity(state_in(flipped), state.conj()) < 1e-3
    means["HH"] *= 2
    write("two.csv", 0.5)
    assert "Warning: Repeats of HH" in command("estimate one.csv two.csv")


@pytest.mark.skipif("QUDIT_TOMO_DATA" not in os.environ, reason="needs the published photon counts")
def test_a_published_file_of_photon_pairs(command):
    Path("target.csv").write_text("1\n0\n0\n1\n")
    path = Path(os.environ["QUDIT_TOMO_DATA"]) / "photons_36.csv"
    printed = command(f"estimate {path} --target target.csv --json")
    assert printed["fidelity"]["value"] == pytest.approx(0.996, abs=0.002)
    assert printed["warning_codes"] == ["fractional-counts"]


@pytest.mark.slow
def test_many_sound_files_may_be_pooled():
    """With 45,000 pairs, some settings of a qubit have equal counts by chance."""
    runs = {
        f"{k}.csv": tomo.simulate(tomo.Plan(2), [2, 1j], shots=3000, seed=k) for k in range(300)
    }
    check_poolable(runs)
    check_one_plan(runs)
    assert (pooled := sum(runs.values())).drift.settings == ()
    drifted = tomo.simulate(tomo.Plan(2), [2, 1.5j], shots=3000, seed=1)
    assert 0 in (pooled + drifted).drift.settings


def test_a_sparse_plan_reads_wide_bit_strings(command):
    command(f"plan --dimension {2**70} --scheme sparse --out plan.json")
    plan = tomo.load("plan.json")
    counts = tomo.Counts(plan, [{0: 5, 2**70 - 1: 4}, {2**40: 1, 2**69 + 1: 2}, {3: 7}])
    tallies = dict(zip(plan.labels, counts.bit_strings(), strict=True))
    rows = (f"{label},{bits},{n}\n" for label in tallies for bits, n in tallies[label].items())
    Path("counts.csv").write_text("setting,outcome,count\n" + "".join(rows))
    Path("counts.json").write_text(json.dumps(tallies))
    assert read_table("counts.csv", plan) == read_table("counts.json", plan) == (counts, (), ())


def test_a_state_may_be_given_by_its_terms(folder):
    Path("terms.json").write_text('{"001": 3, "110": [0, 4]}')
    np.testing.assert_allclose(read_state("terms.json"), [0, 0.6, 0, 0, 0, 0, 0.8j, 0])


def test_the_tutorials_spreadsheet_is_of_todays_plan_and_gives_its_true_fidelity(command):
    command("plan --dimension 3x3 --out plan.json")
    np.save("target.npy", np.eye(3).ravel())
    sheet = ROOT / "docs" / "tutorials" / "qutrit-pair.xlsx"
    printed = command(f"estimate '{sheet}' --plan plan.json --target target.npy --json")
    assert not printed["warnings"]
    assert abs(printed["fidelity"]["value"] - 0.9351) < 2 * printed["fidelity"]["stderr"] < 0.02
