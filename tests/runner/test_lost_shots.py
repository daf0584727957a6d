"""No shot is lost or paid for twice."""

import errno
import sys
import types
from pathlib import Path

import cirq
import pytest
from qiskit.providers import JobStatus

import qudit_tomo as tomo
from qudit_tomo.core import disk
from tests.helpers import assert_drawn_from, cirq_ansatz, label_of, quietly
from tests.runner.devices import SPOILT, Device, Service, filling_disk
from tests.runner.queued_runs import EACH_ONCE, PLAN, STATE, collect, submit


@pytest.mark.parametrize("how", SPOILT)
def test_only_what_a_finished_job_lacks_is_sent_again(how, folder):
    service = Service(spoil=lambda job, name, e: SPOILT[how](e) if (job, name) == (0, "B1") else e)
    assert_drawn_from(collect(service), STATE)
    assert service.billed == EACH_ONCE
    assert list(map(label_of, service.jobs["job-1"].circuits)) == ["B1"]


def test_a_circuit_that_keeps_failing_stops_the_run_which_can_then_resume(folder):
    service = Service(spoil=lambda job, name, e: SPOILT["failed"](e) if name == "B1" else e)
    with pytest.raises(tomo.TomographyError, match=r"for B1 .*a qubit was lost") as failed:
        collect(service)
    assert set(failed.value.partial) == {"Z", "B2"}
    assert len(service.jobs) == 3
    service.spoil = lambda job, name, e: e
    assert_drawn_from(collect(service), STATE)
    assert service.billed == EACH_ONCE


def test_a_backend_that_stays_short_is_named(folder):
    service = Service(spoil=lambda job, name, e: SPOILT["short"](e) if name == "Z" else e)
    with pytest.warns(tomo.TomographyWarning, match="9 of 500 for Z"):
        assert collect(service).shots.tolist() == [9, 500, 500]


@pytest.mark.parametrize("fate", ["expired", "failed"])
def test_a_dead_job_is_reported_by_fetch_and_replaced_by_a_resume(fate, folder):
    service = Service()
    submit(service)
    if fate == "expired":
        service.jobs.clear()
    else:
        service.jobs["job-0"].state = JobStatus.ERROR
    with pytest.raises(tomo.TomographyError, match="No shot came back for Z, B1, B2"):
        tomo.fetch("log", Device(service))
    assert "job-1" not in service.jobs
    assert_drawn_from(collect(service), STATE)
    assert service.billed == EACH_ONCE


def test_a_job_out_of_reach_is_never_sent_again(folder):
    service = Service()
    job = submit(service)
    service.fault = ConnectionError("the network is down")
    for call in (
        job.result,
        lambda: collect(service),
        lambda: tomo.fetch("log", Device(service)),
    ):
        with pytest.raises(tomo.TomographyError, match="the network is down"):
            call()
    service.fault = None
    assert collect(service) == quietly(job.result).counts
    assert (len(service.jobs), service.billed) == (1, EACH_ONCE)


def test_a_failed_job_is_sent_again_only_when_its_result_is_asked_for_again():
    service = Service()
    job = submit(service, checkpoint=None)
    service.jobs["job-0"].state = JobStatus.ERROR
    with pytest.raises(tomo.TomographyError, match="ERROR"):
        job.result()
    assert (job.status(), len(service.jobs)) == ("failed", 1)
    assert quietly(job.result).provenance.job_ids == ("job-0", "job-1")


def test_cancel_stops_a_queued_job_keeps_a_finished_one_and_gives_up_an_unreachable_one(folder):
    service = Service()
    job = submit(service)
    job.cancel()
    assert (job.status(), service.jobs["job-0"].state) == ("cancelled", JobStatus.CANCELLED)
    with pytest.raises(tomo.TomographyError, match="cancelled"):
        job.result()
    job = submit(service)
    service.fault = RuntimeError("error 57")
    with pytest.warns(tomo.TomographyWarning, match="may still run: job-1"):
        submit(service).cancel()
    service.fault = None
    job = submit(service)
    service.jobs["job-2"].result()
    job.cancel()
    assert quietly(job.result).provenance.shots == service.billed.total() == 1500


def test_a_full_disk_stops_a_run_before_its_first_shot_and_never_after(folder, monkeypatch):
    room = filling_disk(monkeypatch)
    service = Service()
    # With room for two writes, it is the intent to submit that cannot be recorded.
    for room[0] in 2, 0:
        Path("log").unlink(missing_ok=True)
        with pytest.raises(OSError, match="No shot is spent"):
            collect(service)
        assert not service.jobs
    room[0] = 4
    with pytest.warns(tomo.TomographyWarning, match="No space left"):
        counts = collect(service)
    room[0] = 100
    assert collect(service) == counts == tomo.load("log")
    assert service.billed == EACH_ONCE


def test_a_submission_that_cannot_be_recorded_waits_and_is_written_once_there_is_room(
    folder, monkeypatch
):
    room = filling_disk(monkeypatch)
    room[0], service = 3, Service()
    job = submit(service)
    assert service.billed == EACH_ONCE
    room[0] = 100
    assert quietly(job.result).counts == tomo.load("log")


def test_a_checkpoint_that_is_removed_meanwhile_costs_no_result(folder):
    job = submit(Service())
    Path("log").unlink()
    assert "checkpoint-unwritten" in [warning.code for warning in quietly(job.result).warnings]
    assert not Path("log").exists()


def test_a_submission_that_broke_off_is_completed_and_not_repeated(folder, monkeypatch):
    service, run = Service(), Device.run

    def once(self, circuits, shots):
        service.fault = OSError(errno.ENETDOWN, "Network is down") if service.jobs else None
        return run(self, circuits, shots)

    monkeypatch.setattr(Device, "max_circuits", 3)
    with monkeypatch.context() as patch, pytest.raises(tomo.TomographyError, match="job-0"):
        patch.setattr(Device, "run", once)
        submit(service, job_shots=250)
    service.fault = None
    submit(service, job_shots=250)
    quietly(tomo.fetch, "log", Device(service))
    assert service.billed == EACH_ONCE


@pytest.mark.parametrize("repeated", [slice(-1, None), slice(-2, None), slice(None)])
@pytest.mark.parametrize("source", ["new", "released"])
def test_a_repeated_line_counts_once(source, repeated, folder):
    if source == "new":
        collect(Service())
    else:
        stored = Path(__file__).parents[1] / "released/0.1.0/checkpoint-aer.jsonl"
        Path("log").write_bytes(stored.read_bytes())
    counts, lines = tomo.load("log"), Path("log").read_text().splitlines(keepends=True)
    Path("log").write_text("".join(lines + lines[repeated]))
    assert tomo.load("log") == counts


def test_a_sampler_that_cannot_be_told_from_another_does_not_resume_silently(folder):
    class Anonymous(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            return cirq.Simulator(seed=1).run_sweep(program, params, repetitions)

    tomo.collect(PLAN, cirq_ansatz(2), Anonymous(), checkpoint="log")
    with pytest.warns(tomo.TomographyWarning, match="may be from another"):
        tomo.collect(PLAN, cirq_ansatz(2), Anonymous(), checkpoint="log")


@pytest.mark.parametrize("windows", [False, True])
def test_a_checkpoint_serves_one_run_at_a_time(windows, folder, monkeypatch):
    if windows:
        held = {}

        def locking(descriptor, mode, length):
            if held.setdefault("by", descriptor) != descriptor:
                raise PermissionError(errno.EACCES, "Permission denied")
            if mode == "unlock":
                held.clear()

        msvcrt = types.SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock")
        monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
        monkeypatch.setattr(disk, "sys", types.SimpleNamespace(platform="win32"))
    refusals = []

    def meanwhile(job, name, experiment):
        with pytest.raises(ValueError, match="Another process") as refused:
            collect(Service())
        refusals.append(refused)
        return experiment

    assert collect(Service(spoil=meanwhile)) == collect(Service())
    assert len(refusals) == 3
