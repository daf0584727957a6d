"""A dead job against a passing fault, and which result is whose."""

import socket
from types import SimpleNamespace

import pytest
from qiskit.providers import JobError
from qiskit_ibm_runtime import exceptions as ibm

from qudit_tomo.backends import faults, jobs
from qudit_tomo.backends.interface import JobFailed, Reading


def http(status, url="https://service.invalid/jobs/j1"):
    error = OSError("job not found")
    error.response = SimpleNamespace(status_code=status, url=url)
    return error


def caused(error, cause):
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "dead"),
    [
        (ibm.RuntimeJobNotFound("j1"), True),
        (ibm.RuntimeJobFailureError("the connection to the fridge broke"), True),
        (http(404), True),
        (caused(JobError("odd"), http(410)), True),
        (http(404, "https://service.invalid/login"), False),
        (http(503), False),
        (http(401), False),
        (JobError("API key has expired"), False),
        (JobError("Job j1 has expired"), False),
        (RuntimeError("job j1 failed"), False),
        (LookupError("Backend not found"), False),
        (KeyError("j1"), False),
        (KeyError("status"), False),
        (ConnectionError("host not found"), False),
        (ibm.RuntimeJobTimeoutError("j"), False),
        (RuntimeError("The token has expired"), False),
        (RuntimeError("Request for job j failed"), False),
        (RuntimeError("Fetching job j failed: 502 Bad Gateway"), False),
        (caused(JobError("job not found"), TimeoutError()), False),
        (RuntimeError("something odd"), False),
    ],
    ids=repr,
)
def test_only_a_dead_job_may_be_sent_again(error, dead):
    def raises():
        raise error

    job = jobs.vendor_job("j1", raises, raises, raises, None)
    with pytest.raises(JobFailed if dead else type(error)):
        job.wait()
    for retrieve in (raises, lambda: job):
        if dead:
            assert jobs.fetched("j1", retrieve) is None
        else:
            with pytest.raises(type(error)):
                jobs.fetched("j1", retrieve)


def test_a_finished_job_whose_results_are_not_there_yet_is_not_dead():
    def missing():
        raise http(404)

    with pytest.raises(OSError, match="not found"):
        jobs.vendor_job("j1", missing, lambda: "DONE", None, None).wait()


@pytest.mark.parametrize(
    ("error", "turned_down"),
    [
        (http(400), True),
        (http(429), True),
        (OSError(caused(RuntimeError(), ConnectionRefusedError())), True),
        (socket.gaierror(), True),
        (http(409), False),
        (http(502), False),
        (ConnectionResetError(), False),
        (TimeoutError(), False),
        (ValueError("invalid reply"), False),
    ],
    ids=repr,
)
def test_only_some_errors_prove_that_a_submission_made_no_job(error, turned_down):
    assert faults.was_not_accepted(error) == turned_down


def test_a_failed_job_gives_up_the_circuits_that_ran():
    found = [Reading({1: 5}), jobs.failed("it failed")]
    job = jobs.vendor_job("j", lambda: found, lambda: "ERROR", None, None)
    assert jobs.fetched("j", lambda: job).wait() == found
    assert not job.cancel()


def test_results_go_to_their_own_circuits_or_to_none():
    def tallies(found, *circuits):
        decodings = [{"label": label, "prep": prep} for label, prep in circuits]
        return [reading.tally for reading in jobs.matched(found, decodings)]

    z, b = Reading({0: 1}, "Z"), Reading({1: 1}, "B")
    assert tallies([b, z], ("Z", 0), ("B", 0)) == [z.tally, b.tally]
    assert tallies([b], ("Z", 0), ("B", 0)) == [{}, b.tally]
    assert tallies([z], ("Z", 0), ("Z", 0)) == [z.tally, {}]
    assert tallies([z], ("Z", 0), ("Z", 1)) == [{}, {}]
    assert tallies([Reading({0: 1})], ("Z", 0), ("B", 0)) == [{}, {}]
