"""Files of format 2 and later keep loading whole. Never edit a file in a release's folder."""

import json
import shutil
from itertools import product
from pathlib import Path

import pytest
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from qudit_tomo.core.records import Packed
from tests.helpers import ansatz, assert_drawn_from, quietly
from tests.released.figures import figures_of
from tests.released.freeze import LATER_RUNS, RUNS
from tests.runner.devices import Device

RELEASES = [Path(__file__).parent / version for version in ("0.2.0", "0.3.0", "0.4.0")]
every_file = pytest.mark.parametrize(
    ("file", "figures"),
    [
        pytest.param(release / f"{name}.json", figures, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, figures in json.loads((release / "figures.json").read_text()).items()
    ],
)


def assert_holds(found, stored, tolerance, path=""):
    """`found` has all of a JSON value. It may have further keys, as a later format would."""
    if isinstance(stored, dict) and "doubles" in stored:
        assert_holds(
            *(Packed(v["shape"], v["doubles"]).array().tolist() for v in (found, stored)),
            tolerance,
            path,
        )
    elif isinstance(stored, dict):
        for key, item in stored.items():
            assert_holds(found[key], item, tolerance, f"{path}/{key}")
    elif isinstance(stored, list):
        for index, pair in enumerate(zip(found, stored, strict=True)):
            assert_holds(*pair, tolerance, f"{path}/{index}")
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=tolerance, abs=tolerance / 1000), path
    else:
        assert found == stored, path


@every_file
def test_a_file_has_the_figures_that_it_had(file, figures):
    assert_holds(figures_of(tomo.load(file)), figures, 1e-6)


@every_file
def test_nothing_is_lost_when_a_file_is_loaded_and_saved_again(file, figures, folder):
    tomo.save(tomo.load(file), "again.json")
    stored, again = (json.loads(one.read_text())["data"] for one in (file, folder / "again.json"))
    assert_holds(again, stored, 1e-12)


@pytest.mark.parametrize(
    ("release", "name"),
    [*product(RELEASES, RUNS), *product(RELEASES[2:], LATER_RUNS)],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_finished_checkpoint_answers_its_call_with_no_new_shot(release, name, folder):
    shutil.copy(release / f"checkpoint-{name}.jsonl", "log")
    # Another seed, so that any shot taken anew would change the counts.
    found = quietly((RUNS | LATER_RUNS)[name], seed=2, checkpoint="log")
    certifies = name.startswith("certify")
    stem = name.replace("certify", "certificate") if certifies else f"result-{name}"
    stored = tomo.load(release / f"{stem}.json")
    assert found.provenance == stored.provenance
    if certifies:
        assert found.tallies == stored.tallies
    else:
        assert found.counts == stored.counts == tomo.load(release / f"checkpoint-{name}.jsonl")


def test_a_sweep_that_was_still_queued_is_fetched_and_not_sent_again(folder):
    shutil.copy(RELEASES[0] / "checkpoint-sweep-queued.jsonl", "log")
    device, plan, preps = Device(), tomo.Plan(4), [ansatz(2), ansatz(2, 1)]
    # Release 0.2.0 sent the circuits of each step under the plain labels that these have.
    device.run([circuit for prep in preps for circuit in tomo.circuits(plan, prep, device)], 500)
    options = {"plan": plan, "shots": 500, "mitigate": False, "checkpoint": "log"}
    for prep, result in zip(preps, quietly(tomo.run_many, preps, device, **options), strict=True):
        assert_drawn_from(result.counts, Statevector(prep).data)
    assert list(device.service.jobs) == ["job-0"]
    assert len(tomo.load("log")) == 2
