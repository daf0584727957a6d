"""Pulse errors, drift, trials and POVMs, from a lab's files."""

from pathlib import Path

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.files.tables import read_table
from tests.support.cavity import born, coherent_projectors, parities, spiral
from tests.support.pulses import played_counts
from tests.support.reference import infidelity
from tests.support.repeats import drifted, one_run
from tests.support.states import haar

YES = {"H": 980, "V": 25, "D": 520, "R": 640}


def write(name, header, *tables):
    rows = (",".join(map(str, [label, *row])) for table in tables for label, row in table)
    Path(name).write_text("\n".join([header, *rows]) + "\n")


def state_in(report):
    return np.array(report["state"]) @ [1, 1j]


def test_a_plan_remembers_its_coupling_and_a_flag_overrides_it(command, rng):
    command("plan --dimension 3 --bases 5 --coupling 1-2,0-1 --out plan.json")
    plan, state = tomo.load("plan.json"), haar(3, rng)
    assert plan.pulses() == tomo.Plan(3, bases=5).pulses("ladder")
    table = played_counts(plan, None, state, 10**5, rng, errors=lambda _: 0.03).table
    write("counts.csv", "setting,0,1,2", zip(plan.labels, table, strict=True))
    found = command("estimate counts.csv --plan plan.json --json")
    assert [error["levels"] for error in found["pulse_errors"]] == [[0, 1], [1, 2]]
    assert [e["value"] for e in found["pulse_errors"]] == pytest.approx([0.03] * 2, abs=0.01)
    assert "give their --coupling" in command(
        "estimate counts.csv --plan plan.json --coupling none"
    )
    tomo.save(tomo.Plan(3, bases=5), "old.json")
    assert command("estimate counts.csv --plan old.json --coupling ladder --json") == found
    command("plan --counts counts.csv --plan plan.json --out next.json")
    assert tomo.load("next.json").coupling == plan.coupling


def test_a_plan_past_the_limit_still_gets_its_pulses(command):
    command("plan --dimension 7x7x7x7 --coupling star --out plan.json")
    assert tomo.load("plan.json").coupling is None
    assert {row.split(",")[3] for row in Path("plan-pulses.csv").read_text().split()[1:]} == {"0"}


def test_rows_and_files_that_drift_warn(command, rng):
    tomo.save(plan := tomo.Plan(3), "plan.json")
    state = np.array([2, 1j, -1 + 1j]) / 7**0.5
    tables = (one_run(plan, drifted(state, angle), 8192, rng).table for angle in (0, 0.15))
    first, second = (list(zip(plan.labels, table, strict=True)) for table in tables)
    files = {"a": [first], "b": [second], "both": [first, second], "part": [first, second[1:]]}
    for name, own in files.items():
        write(f"{name}.csv", "setting,0,1,2", *own)
    for names in "a.csv b.csv", "both.csv", "part.csv":
        found = command(f"estimate {names} --plan plan.json --json")
        assert found["warning_codes"][0] == "drift"
        assert found["warnings"][0].startswith("Repeats of B1, B2 differ")


@pytest.mark.parametrize(
    ("header", "row", "trials"),
    [
        ("projector,count,trials", lambda n: [n, 1000], None),
        ("projector,Shots,clicks", lambda n: [1000, n], None),
        ("projector,probability,repetitions", lambda n: [n / 1000, 1000], None),
        ("projector,population,trials", lambda n: [f"{n / 10}%", 1000], None),
        ("projector,count", lambda n: [n], 1000),
        ("projector,fraction", lambda n: [n / 1000], 1000),
    ],
)
def test_trials_are_read_in_each_form(header, row, trials, folder):
    write("counts.csv", header, ((label, row(n)) for label, n in YES.items()))
    wanted = tomo.Counts(tomo.Plan.from_labels(list(YES)), list(YES.values()), trials=1000)
    assert read_table("counts.csv", trials=trials).counts == wanted


def test_a_repeated_projector_keeps_its_own_trials_and_a_sum_is_none(folder):
    rows = [(label, [n, 1000]) for label, n in YES.items()]
    write("counts.csv", "projector,count,trials", rows, [("D", [260, 500])])
    assert read_table("counts.csv").counts.shots.tolist() == [1000] * 4 + [500]
    write("counts.csv", "projector,count,shots", ((k, [n, 2165]) for k, n in YES.items()))
    assert read_table("counts.csv").counts.shots.tolist() == list(YES.values())


def test_trials_that_are_missing_or_given_twice_are_refused(command):
    rows = [(label, [n, "" if label == "D" else 1000]) for label, n in YES.items()]
    write("counts.csv", "projector,count,trials", rows)
    assert "line 4" in command("estimate counts.csv", 2)
    assert "leave --trials out" in command("estimate counts.csv --trials 1000", 2)
    write("counts.csv", "projector,count,trials", ((k, [n, ""]) for k, n in YES.items()))
    assert "the trials are empty" in read_table("counts.csv").warnings[0]
    write("bases.csv", "setting,0,1", [("X", [9, 1]), ("Z", [5, 5])])
    assert "is for single projectors" in command("estimate bases.csv --trials 10", 2)


def test_a_damaged_level_is_blamed_among_negative_ones(folder):
    labels, levels = tomo.Plan((3, 3), scheme="local").labels, (-1, 0, 1)
    rows = [(label, [a, b, 7]) for label in labels for a in levels for b in levels]
    rows[4][1][0] = "NaN"
    write("counts.csv", "setting,l_A,l_B,count", rows)
    with pytest.raises(ValueError, match="line 6: the outcome 'NaN 0'"):
        read_table("counts.csv", tomo.Plan((3, 3), scheme="local"))


@pytest.mark.parametrize("elements_of", [parities, coherent_projectors])
def test_an_array_of_povms_is_a_plan(elements_of, command, rng):
    np.save("povms.npy", elements := elements_of(spiral(14), 3))
    state, is_parity = haar(3, rng), elements_of is parities
    yes = rng.binomial(10**5, born(elements, state)[:, 0])
    rows = [(f"M{k}", [n, 10**5 - n] if is_parity else [n]) for k, n in enumerate(yes, 1)]
    write("counts.csv", "setting,even,odd" if is_parity else "setting,count", rows)
    command("plan --plan povms.npy --out plan.json")
    flags = "--outcomes even,odd" if is_parity else "--trials 100000"
    found = command(f"estimate counts.csv --plan povms.npy {flags} --json --out result.json")
    assert infidelity(state_in(found), state) < 1e-3
    assert command("estimate result.json --plan plan.json --json") == found
