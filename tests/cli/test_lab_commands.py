import json
from pathlib import Path

import numpy as np

import qudit_tomo as tomo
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
