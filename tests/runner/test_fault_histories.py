"""Whatever goes wrong in whatever order, each shot of a sweep is paid for once and counted once."""

import errno
import signal
import tempfile
from contextlib import suppress

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from qiskit.providers import JobStatus
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from qudit_tomo.backends.qiskit.executors import BackendExecutor
from tests.helpers import ansatz, assert_drawn_from, quietly
from tests.runner.devices import SPOILT, Device, Service, unspoilt
from tests.runner.queued_runs import EACH_ONCE, PLAN, STATE, collect, submit
from tests.vendors.services.core import Killed, drop_the_line, kill, press_ctrl_c

SWEEP = [ansatz(2, seed) for seed in range(3)]
OPTIONS = {"plan": PLAN, "shots": 500, "mitigate": False, "method": "analytic"}
WHILE_SUBMITTING = {"ctrl-c": press_ctrl_c, "lost reply": drop_the_line, "kill": kill}
FAULTS = {"outage": OSError(errno.ENETDOWN, "Network is down"), "key": RuntimeError("Key expired")}
CALLS = ["submit", "fetch", "run", "cancel"]


def once(service, fault):
    def strike():
        service.on_accept = None
        fault()

    service.on_accept = strike


def searchable(patch, service):
    """Make the device one that keeps tags, as IBM, Google and Braket do."""
    tags, send = {}, BackendExecutor.submit

    def submit(executor, batch):
        tags[batch.tag] = f"job-{len(service.jobs)}"
        try:
            return send(executor, batch)
        finally:
            if tags[batch.tag] not in service.jobs:
                del tags[batch.tag]

    patch.setattr(BackendExecutor, "submit", submit)
    patch.setattr(BackendExecutor, "find", lambda _, tag: service.reach() or tags.get(tag))


@settings(max_examples=12)
@given(
    steps=st.sampled_from([1, 3]),
    shuffles=st.booleans(),
    spoilt=st.dictionaries(st.integers(0, 24), st.sampled_from(list(SPOILT)), max_size=6),
    history=st.lists(
        st.sampled_from([*CALLS, *CALLS, *FAULTS, *WHILE_SUBMITTING, "die"]), max_size=9
    ),
)
@example(3, True, {1: "missing"}, ["kill", "submit", "key", "run", "key", "lost reply", "run"])
@pytest.mark.slow
def test_any_history_of_faults_ends_with_the_bill_of_the_preview(steps, shuffles, spoilt, history):
    results = iter(range(10**6))
    service = Service(spoil=lambda job, name, e: SPOILT.get(spoilt.get(next(results)), dict)(e))
    service.shuffles, preps = shuffles, SWEEP[:steps]
    with tempfile.TemporaryDirectory() as place, pytest.MonkeyPatch.context() as patch:
        searchable(patch, service)
        patch.setattr(Device, "max_circuits", 4)
        options = OPTIONS | {"checkpoint": f"{place}/log", "job_shots": 250}
        cost = tomo.preview(preps, Device(service), **options)
        calls = {
            "submit": lambda: tomo.submit(preps, Device(service), **options),
            "fetch": lambda: tomo.fetch(options["checkpoint"], Device(service)),
            "run": lambda: tomo.run_many(preps, Device(service), **options),
            # Cancelling what is out of reach gives it up, which is to accept paying again.
            "cancel": lambda: service.fault or calls["submit"]().cancel(),
        }
        for step in history:
            if step in FAULTS:
                service.fault = None if service.fault else FAULTS[step]
            elif step in WHILE_SUBMITTING:
                once(service, WHILE_SUBMITTING[step])
            elif step == "die":
                for job in service.jobs.values():
                    job.state = JobStatus.ERROR if job.state == JobStatus.QUEUED else job.state
            elif step != "fetch" or service.jobs:
                with suppress(tomo.TomographyError, KeyboardInterrupt, Killed):
                    quietly(calls[step])
        service.fault, service.on_accept, service.spoil = None, None, unspoilt
        found = quietly(calls["run"])
    # A job that nobody waited for would run, and be billed, all the same.
    assert all(job.state != JobStatus.QUEUED for job in service.jobs.values())
    assert sum(result.counts.shots.sum() for result in found) == service.billed.total()
    assert 0.99 * cost.shots <= service.billed.total() <= cost.shots
    for prep, result in zip(preps, found, strict=True):
        assert_drawn_from(result.counts, Statevector(prep).data)


@pytest.mark.parametrize("echoes", [("name",), ("metadata",)])
def test_results_that_are_shuffled_or_missing_cost_only_the_missing_circuit(echoes):
    results = iter(range(100))
    service = Service(spoil=lambda job, name, e: None if next(results) == 4 else e)
    service.shuffles, service.echoes = True, echoes
    found = quietly(tomo.run_many, SWEEP, Device(service), **OPTIONS)
    assert [len(job.circuits) for job in service.jobs.values()] == [9, 1]
    for prep, result in zip(SWEEP, found, strict=True):
        assert_drawn_from(result.counts, Statevector(prep).data)


def test_an_expired_key_stops_the_run_and_says_how_to_give_the_job_up(folder):
    service = Service()
    submit(service)
    service.fault = RuntimeError("API key has expired")
    with pytest.raises(tomo.TomographyError, match=r"API key has expired.*cancel\(\)"):
        collect(service)
    service.fault = None
    collect(service)
    assert (len(service.jobs), service.billed) == (1, EACH_ONCE)


def test_ctrl_c_waits_for_the_id_and_a_second_one_does_not(folder):
    service, usual = Service(), signal.getsignal(signal.SIGINT)
    once(service, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt) as stopped:
        collect(service, checkpoint=None)
    assert stopped.value.job_ids == ("job-0",)
    once(service, lambda: (press_ctrl_c(), press_ctrl_c()))
    with pytest.raises(KeyboardInterrupt) as stopped:
        collect(service, checkpoint=None)
    assert "One more may exist" in stopped.value.__notes__[0]
    assert signal.getsignal(signal.SIGINT) is usual


@pytest.mark.parametrize("way_out", ["adopt", "give up"])
def test_a_job_in_doubt_is_sent_again_only_once_it_is_given_up(way_out, folder):
    service, other = Service(), ansatz(2, 5)
    once(service, kill)
    with pytest.raises(Killed):
        collect(service)
    with pytest.raises(tomo.TomographyError, match="a job may exist"):
        collect(service)
    with pytest.warns(tomo.TomographyWarning, match="a job may exist"):
        job = submit(service)
    assert list(service.jobs) == ["job-0"]
    if way_out == "adopt":
        (foreign,) = tomo.submit(other, Device(service), shots=500).job_ids
        for wrong in foreign, "job-9":
            with pytest.raises(ValueError, match="not this run's"):
                tomo.fetch("log", Device(service), job_id=wrong)
        assert_drawn_from(quietly(tomo.fetch, "log", Device(service), job_id="job-0").counts, STATE)
    else:
        with pytest.warns(tomo.TomographyWarning, match="given up"):
            job.cancel()
    assert_drawn_from(collect(service), STATE)
    assert len(service.jobs) == 2
