"""What a release fixed stays fixed. Never edit a file in a release's folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from tests.helpers import ansatz, cirq_ansatz, quietly, recording_aer
from tests.released import interface

RELEASE = Path(__file__).parent / "0.1.0"
# The upgrade notes in the manual announce these.
NEW_DEFAULTS = {(verb, "mitigate", "None") for verb in ("collect", "run", "run_many")}
every_release = pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0", "0.4.0"])


def recorded(name, release="0.1.0"):
    return json.loads((RELEASE.parent / release / name).read_text())


@every_release
def test_released_calls_still_bind_with_the_same_defaults(release):
    today = interface.signatures()
    for name, released in recorded("signatures.json", release).items():
        assert name in today
        # Only `estimate` and `load` make a result.
        if released is None or name == "Result":
            continue
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[:2] for p in today[name][: len(positional)]] == [p[:2] for p in positional], name
        defaults = {parameter: default for parameter, _, default in today[name]}
        for parameter, _, default in released:
            kept = defaults.pop(parameter)
            assert default in (None, kept) or (name, parameter, kept) in NEW_DEFAULTS
        assert None not in defaults.values(), f"{name} has a new required argument"


@every_release
def test_released_flags_and_their_choices_remain(release):
    today = interface.flags()
    for command, released in recorded("flags.json", release).items():
        for flag, choices in released.items():
            assert set(choices) <= set(today[command][flag]), (command, flag)


def test_plans_keep_their_fingerprints_and_labels():
    first = interface.fingerprints()
    assert first == recorded("fingerprints.json")
    assert first | interface.later_fingerprints() == recorded("fingerprints.json", "0.2.0")


@pytest.mark.parametrize("name", recorded("figures.json"))
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_saved_result_has_the_figures_that_it_had(name, saved_again, folder):
    result, figures = tomo.load(RELEASE / f"result-{name}.json"), recorded("figures.json")[name]
    if saved_again:
        tomo.save(result, "again.json")
        result = tomo.load("again.json")
    np.testing.assert_allclose(result.state, np.dot(figures.pop("state"), [1, 1j]), atol=1e-9)
    for target, value, stderr in figures.pop("fidelities"):
        found = tuple(result.fidelity(np.dot(target, [1, 1j])))
        assert found == pytest.approx((value, stderr), rel=1e-6, abs=1e-12)
    assert list(result.warnings) == figures.pop("warnings")
    assert {key: getattr(result, key) for key in figures} == pytest.approx(figures)


CALLS = {
    "aer": lambda **kept: tomo.run(ansatz(3), **kept),
    "device": lambda **kept: tomo.run(ansatz(3), FakeManilaV2(), **kept),
    "mitigated": lambda **kept: tomo.run(
        ansatz(2), FakeManilaV2(), scheme="local", mitigate=True, **kept
    ),
    "cirq-rounds": lambda **kept: tomo.run(cirq_ansatz(2), rounds=2, **kept),
    "sweep": lambda **kept: tomo.run_many([ansatz(2), ansatz(2, 1)], **kept),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_finished_checkpoint_answers_its_call_with_no_new_shot(name, folder):
    stored = RELEASE / f"checkpoint-{name}.jsonl"
    shutil.copy(stored, "log")
    # Another seed, so that any shot taken anew would change the counts.
    found = quietly(CALLS[name], seed=2, checkpoint="log")
    counts = [result.counts for result in found] if name == "sweep" else found.counts
    assert counts == tomo.load(stored) == tomo.load("log")


@pytest.mark.parametrize("name", ["aer", "device"])
def test_an_unfinished_checkpoint_resumes_with_the_plan_that_it_holds(name, folder):
    shutil.copy(RELEASE / f"checkpoint-{name}-unfinished.jsonl", "log")
    backend = recording_aer() if name == "aer" else FakeManilaV2()
    counts = quietly(tomo.run, ansatz(3), backend, seed=2, checkpoint="log").counts
    whole = tomo.load(RELEASE / f"checkpoint-{name}.jsonl")
    assert counts.plan == whole.plan == tomo.Plan(8)
    assert counts.table[0].tolist() == whole.table[0].tolist()
    assert counts.shots.tolist() == [8192] * 3
    assert not any(counts.readout)


def test_a_saved_experiment_and_its_data_still_open():
    from qiskit_experiments.framework import ExperimentData, ExperimentDecoder

    text = (RELEASE / "experiment-config.json").read_text()
    experiment = json.loads(text, cls=ExperimentDecoder).experiment()
    assert experiment.plan == tomo.Plan(4, scheme="local")
    stored, data = recorded("experiment-data.json"), ExperimentData()
    data.metadata["qudit_tomo"] = stored["metadata"]
    data.add_data(stored["data"])
    result = tomo.estimate(experiment.analysis.counts(data))
    assert result.fidelity(Statevector(ansatz(2))).value > 0.98
