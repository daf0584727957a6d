import signal
import subprocess
import sys

import pytest
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo
from tests.helpers import (
    ROOT,
    ansatz,
    assert_drawn_from,
    cirq_ansatz,
    noiseless,
    quietly,
    recording_aer,
)

PLAN = tomo.Plan(4)


def collect(backend, **changes):
    options = {"plan": PLAN, "prep": ansatz(2), "shots": 500, "seed": 1, "checkpoint": "log"}
    return tomo.collect(backend=backend, **options | changes)


def test_without_a_checkpoint_the_error_carries_job_ids_and_counts():
    with pytest.raises(tomo.TomographyError, match="the fridge warmed up") as failed:
        collect(recording_aer(fail_at=2), checkpoint=None)
    assert len(failed.value.job_ids) == 2
    assert {k: sum(t.values()) for k, t in failed.value.partial.items()} == {"Z": 500, "B1": 500}


def test_a_failed_estimate_carries_the_counts(monkeypatch):
    def broken(*_):
        raise MemoryError("no room")

    monkeypatch.setattr("qudit_tomo.runner.tomography.estimate_quietly", broken)
    with pytest.raises(tomo.TomographyError, match="no room") as failed:
        tomo.run(ansatz(2), seed=1)
    assert_drawn_from(failed.value.counts, Statevector(ansatz(2)).data)


def test_a_warning_made_an_error_carries_the_counts():
    with pytest.raises(tomo.TomographyWarning) as raised:
        tomo.run(ansatz(2), shots=10, seed=1)
    assert raised.value.counts.shots.sum() == 30


def test_a_resumed_run_does_only_what_is_missing_and_equals_an_unbroken_one(folder):
    with pytest.raises(tomo.TomographyError, match="Repeat the call"):
        collect(recording_aer(fail_at=1))
    with pytest.raises(ValueError, match="no counts for B1, B2"):
        tomo.load("log")
    backend = recording_aer()
    assert (
        collect(backend) == collect(backend) == collect(None, checkpoint=None) == tomo.load("log")
    )
    assert backend.ran == [["B1"], ["B2"]]


CHILD = """
import os, signal, sys
import qudit_tomo as tomo
from qiskit_aer import AerSimulator
from tests.helpers import ansatz

class Dying(AerSimulator):
    def run(self, circuits, **options):
        if circuits[0].name.startswith("B2"):
            os.kill(os.getpid(), signal.SIGKILL)
        return super().run(circuits, **options)

tomo.collect(tomo.Plan(4), ansatz(2), Dying(), shots=500, seed=1, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.slow
def test_a_killed_process_loses_nothing(folder):
    child = subprocess.run([sys.executable, "-c", CHILD, folder / "log"], cwd=ROOT)
    assert child.returncode == -signal.SIGKILL
    backend = recording_aer()
    assert collect(backend) == collect(None, checkpoint=None)
    assert backend.ran == [["B2"]]


def test_a_file_torn_anywhere_resumes(folder):
    whole = collect(None)
    data = (folder / "log").read_bytes()
    for length in (0, 5, 60, len(data) // 2, len(data) - 20, len(data) - 1):
        (folder / "log").write_bytes(data[:length])
        backend = recording_aer()
        assert collect(backend) == whole == tomo.load("log")
        assert length < len(data) - 20 or len(backend.ran) == (length < len(data) - 1)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"plan": tomo.Plan(4, bases=4)}, "plan"),
        ({"prep": ansatz(2, 1)}, "preparation"),
        ({"qubits": [1, 0]}, "preparation"),
        ({"shots": 600}, "shots"),
        ({"mitigate": True}, "mitigate"),
    ],
)
def test_a_file_from_another_run_is_refused_and_left_alone(change, named, folder):
    collect(None)
    before = (folder / "log").read_bytes()
    with pytest.raises(ValueError, match=f"another run: its {named}"):
        collect(None, **change)
    with pytest.raises(ValueError, match="its backend"):
        collect(FakeManilaV2())
    with pytest.raises(ValueError, match="is a checkpoint"):
        tomo.save(PLAN, "log")
    assert (folder / "log").read_bytes() == before


def test_an_edited_or_unrelated_file_is_refused(folder):
    collect(None)
    (folder / "log").write_text((folder / "log").read_text().replace('/Z", 500', '/Z", 900'))
    with pytest.raises(ValueError, match="line 3 has changed"):
        collect(None)
    (folder / "log").write_text("my notes")
    with pytest.raises(ValueError, match="not a checkpoint"):
        collect(None)


def test_rounds_resume_with_the_plans_that_were_sent(folder):
    options = {"rounds": 3, "shots": 3000, "seed": 1, "mitigate": True}
    with pytest.raises(tomo.TomographyError) as failed:
        tomo.run(ansatz(2), recording_aer(fail_at=6), checkpoint="log", **options)
    assert failed.value.counts.shots.sum() == 3000
    with pytest.warns(tomo.TomographyWarning, match="unfinished"):
        assert tomo.load("log") == failed.value.counts
    backend = recording_aer()
    resumed = tomo.run(ansatz(2), backend, checkpoint="log", **options)
    assert len(backend.ran) == 5
    assert resumed.counts == tomo.run(ansatz(2), **options).counts == tomo.load("log")


def test_a_device_run_resumes_with_its_compiled_preparation(folder, monkeypatch):
    backend, options = noiseless(FakeManilaV2()), {"prep": ansatz(3), "plan": tomo.Plan(8)}
    whole = collect(backend, mitigate=True, **options)
    lines = (folder / "log").read_text().splitlines(keepends=True)
    (folder / "log").write_text("".join(lines[:5]))
    monkeypatch.delattr("qudit_tomo.backends.qiskit.compiler.Compiler.preparation")
    assert collect(backend, mitigate=True, **options) == whole


def test_a_cirq_sweep_is_recorded(folder):
    preps = [cirq_ansatz(2, seed) for seed in range(2)]
    first, again = (quietly(tomo.run_many, preps, checkpoint="log") for _ in range(2))
    assert [r.counts for r in first] == [r.counts for r in again] == tomo.load("log")
