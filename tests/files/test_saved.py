import json
from pathlib import Path

import numpy as np
import pytest

import qudit_tomo as tomo
from qudit_tomo.core.register import Register
from qudit_tomo.results.result import FIGURES
from tests.helpers import quietly
from tests.support.states import haar, unit

STORED = Path(__file__).parent / "stored"
PLANS = [
    tomo.Plan(5),
    tomo.Plan(5, scheme="local"),
    tomo.Plan(5, scheme="dynamic", bases=4),
    tomo.Plan.random(5, bases=4, seed=1),
    tomo.Plan.from_matrices(tomo.Plan(5, bases=4).matrices()),
]


def round_trip(obj):
    tomo.save(obj, "file.json")
    return tomo.load("file.json")


@pytest.mark.parametrize("plan", PLANS, ids=repr)
@pytest.mark.parametrize("shots", [None, 999])
def test_plans_and_counts_come_back_equal(plan, shots, folder, rng):
    counts = tomo.simulate(plan, haar(5, rng), shots=shots, seed=1)
    counts = counts.with_readout([[[0.9, 0.2], [0.1, 0.8]]] * 3)
    assert round_trip(plan) == plan
    assert round_trip(counts) == counts
    assert [path.name for path in folder.iterdir()] == ["file.json"]


@pytest.mark.parametrize(
    "plan",
    [
        tomo.Plan((2, 3), scheme="local"),
        tomo.Plan((3, 2)),
        tomo.Plan.from_labels(["XY", "ZZ", "XY"]),
        tomo.Plan.from_labels(["HV", "DR", "LL"], right_circular="H-iV"),
        tomo.Plan.from_projectors([[1, 2j, 0], [0, 1, 1]], labels=["l = -1", "ψ"]),
    ],
    ids=repr,
)
def test_a_labs_counts_come_back_with_labels_sites_and_detectors(plan, folder, rng):
    shape = len(plan.labels), plan.outcomes
    response = {"efficiency": rng.random(shape), "exposure": rng.random((shape[0], 1))}
    counts = tomo.Counts(plan, 100 * rng.random(shape), background=2.5, **response)
    counts = counts.with_register(Register(plan.dims[::-1], little_endian=True))
    if plan.outcomes > 1:
        counts = counts.with_readout([np.diag(range(50, 50 + n)) + 1 for n in plan.dims[::-1]])
    loaded = round_trip(counts)
    assert loaded == counts != tomo.Counts(plan, counts.table, readout=counts.readout)
    assert (loaded.plan.labels, loaded.plan.dims) == (plan.labels, plan.dims)
    assert loaded.register == counts.register


@pytest.mark.filterwarnings("ignore::qudit_tomo.TomographyWarning")
@pytest.mark.parametrize("method", ["likelihood", "analytic"])
@pytest.mark.slow
def test_a_result_comes_back_with_every_figure(method, folder, rng):
    state = haar(5, rng)
    result = tomo.estimate(
        tomo.simulate(PLANS[1], state, shots=99, white_noise=0.2, seed=1), method=method
    )
    loaded = round_trip(result)
    np.testing.assert_array_equal(loaded.state, result.state)
    assert loaded.fidelity(state) == pytest.approx(result.fidelity(state))
    for name in (*FIGURES, "warnings", "counts", "method"):
        assert getattr(loaded, name) == getattr(result, name)


def test_a_saved_plan_outlives_a_change_of_defaults(folder, monkeypatch):
    plan = tomo.Plan(6)
    tomo.save(plan, "plan.json")
    monkeypatch.setattr("qudit_tomo.measurements.angles.SEARCHED_ANGLES", ())
    assert tomo.load("plan.json") == plan != tomo.Plan(6)


def test_files_of_format_version_one_still_open():
    state = unit([3, 2j, -1 + 1j])
    plan, counts, result, log = (
        tomo.load(STORED / name)
        for name in ("plan-1.json", "counts-1.json", "result-1.json", "checkpoint-1.jsonl")
    )
    assert plan == tomo.Plan(3, phases=[0.25, 1.75], weights=0.6)
    assert counts.plan.scheme == "tree+local+dynamic+matrices"
    assert result.counts == counts
    assert log.shots.tolist() == [4000] + [2000] * 4
    assert [wire.shots for wire in log.readout[0]] == [4000, 4000]
    for found in (result, tomo.estimate(counts), tomo.estimate(log)):
        assert found.fidelity(state).value > 0.97


def test_a_stored_checkpoint_of_version_3_has_its_counts_and_jobs():
    """It is a sweep of one step, with a cancelled job, and one that lacked a circuit."""
    (counts,) = tomo.load(STORED / "checkpoint-3.jsonl")
    assert counts.table.tolist() == [[52, 213, 119, 44], [202, 52, 82, 92], [98, 99, 140, 91]]
    (result,) = quietly(tomo.fetch, STORED / "checkpoint-3.jsonl")
    assert (result.provenance.job_ids, result.provenance.shots) == (
        ("job-0", "job-1", "job-2"),
        1498,
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version": 4', '"version": 5'), "newer than this release"),
        (lambda text: text[:-30], "damaged or cut short"),
        (lambda text: text.replace('"dimension": 5', '"dimension": 6'), "has changed"),
        (lambda text: json.dumps({**json.loads(text), "kind": "poem"}), "damaged"),
        (lambda text: "[1, 2]", "not written by"),
        (lambda text: "", "empty"),
    ],
)
def test_a_newer_or_damaged_file_gets_a_clear_error(change, message, folder):
    tomo.save(PLANS[0], "plan.json")
    Path("plan.json").write_text(change(Path("plan.json").read_text()))
    with pytest.raises(ValueError, match=message):
        tomo.load("plan.json")


def test_a_failed_write_leaves_the_old_file(folder, monkeypatch):
    def full(_):
        raise OSError("disk full")

    tomo.save(PLANS[0], "plan.json")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="disk full"):
        tomo.save(PLANS[1], "plan.json")
    assert tomo.load("plan.json") == PLANS[0]
    assert len(list(folder.iterdir())) == 1


def test_load_sends_a_table_to_the_command(tmp_path):
    (tmp_path / "counts.csv").write_text("setting,0,1\nZ,3,4\n")
    with pytest.raises(ValueError, match="qudit-tomo estimate"):
        tomo.load(tmp_path / "counts.csv")
