"""A vendor's job as a `Job`: which result is whose, and a dead job against a passing fault."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from qudit_tomo.backends.interface import Decoding, Job, JobFailed, Reading, Status

# The vendors' names for a job's state. Any other means that it still waits.
STATES: dict[Status, tuple[str, ...]] = {
    "running": ("running",),
    "done": ("done", "success", "completed"),
    "failed": ("error", "failure", "failed", "deleted", "expired"),
    "cancelled": ("cancelled", "canceled", "cancelling", "aborted"),
}
# Vendors share no error classes, so an error's name and words must tell. The line comes first:
# "failed to fetch the job: timed out" says nothing of the job.
LINE_FAULT = re.compile(
    r"connect|time ?out|timed out|network|unreachable|unavailable|temporar|try again|gateway|"
    r"throttl|rate limit|too many requests|\bdns\b|\bssl|token|credential|authori|authentic|"
    r"session",
    re.IGNORECASE,
)
DEAD_JOB = re.compile(
    r"not ?found|no such (job|task)|unknown (job|task)|does not exist|no longer (exist|avail)|"
    r"expired|purged|deleted|job ?fail|unsuccessful ?job|"
    r"(?<!for )(?<!of )(?<!ing )\b(job|task)\b( \S+)?( has| was| is| been)* (failed|cancell?ed)|"
    r"(failed|cancell?ed) job",
    re.IGNORECASE,
)


def status_named(state: Any) -> Status:
    name = str(getattr(state, "name", state)).lower()
    return next((status for status, names in STATES.items() if name in names), "queued")


def is_dead(error: BaseException, job_id: str) -> bool:
    """Whether an error says that the job failed or is gone. In doubt it does not.

    A wrong yes pays for the shots twice, and a wrong no only stops the call.
    """
    causes = list(_causes(error))
    if codes := [code for cause in causes if (code := _http_status(cause))]:
        return all(code in (404, 410) for code in codes)
    if any(isinstance(cause, OSError) for cause in causes):
        return False
    if re.search("JobFail|JobNotFound", type(error).__name__):
        return True
    text = " ".join(f"{type(cause).__name__} {cause}" for cause in causes)
    unlisted = isinstance(error, KeyError) and error.args == (job_id,)
    return unlisted or bool(DEAD_JOB.search(text) and not LINE_FAULT.search(text))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _http_status(error: BaseException) -> int | None:
    for owner in (error, getattr(error, "response", None)):
        for name in ("status_code", "code"):
            code = getattr(owner, name, None)
            if isinstance(code, int) and 400 <= code < 600:
                return code
    return None


def vendor_job(
    job_id: str,
    results: Callable[[], list[Reading]],
    state: Callable[[], Any],
    cancel: Callable[[], Any],
    decodings: Sequence[Decoding] | None,
) -> Job:
    """From the vendor's own three calls, any of which may raise for a job that failed."""

    def status() -> Status:
        try:
            return status_named(state())
        except Exception as error:
            if is_dead(error, job_id):
                return "failed"
            raise

    def wait() -> list[Reading]:
        try:
            found = results()
        except Exception as error:
            dead = is_dead(error, job_id)
            with suppress(Exception):
                dead = dead or status() in ("failed", "cancelled")
            if dead:
                raise JobFailed(f"{type(error).__name__}: {error}") from error
            raise
        return found if decodings is None else matched(found, decodings)

    def cancelled() -> bool:
        return status() in ("queued", "running") and cancel() is not False

    return Job(job_id, wait, status, cancelled)


def fetched(job_id: str, retrieve: Callable[[], Job]) -> Job | None:
    """The job, or None if it is gone or left nothing. One that failed may hold some circuits."""
    try:
        job = retrieve()
    except Exception as error:
        if is_dead(error, job_id):
            return None
        raise
    status = job.status()
    if status != "failed":
        return None if status == "cancelled" else job
    try:
        found = job.wait()
    except JobFailed:
        return None
    return job._replace(wait=lambda: found) if any(reading.shots for reading in found) else None


def failed(why: str, label: str | None = None, plan: str | None = None) -> Reading:
    return Reading({}, label, plan, failure=why)


def matched(found: Sequence[Reading], decodings: Sequence[Decoding]) -> list[Reading]:
    """One reading for each circuit. A result whose circuit is in doubt is not used."""
    labels = [decoding.get("label") for decoding in decodings]
    if len(found) == len(labels) and all(
        None in (reading.label, label) or reading.label == label
        for reading, label in zip(found, labels, strict=True)
    ):
        return list(found)
    missing = f"it is missing from the {len(found)} results for {len(labels)} circuits"
    readings = [failed(missing, label) for label in labels]
    places = defaultdict(list)
    for place, label in enumerate(labels):
        places[label].append(place)
    for label, group in places.items():
        own = [reading for reading in found if reading.label == label]
        # Preparations share their labels, so only repeats of one circuit can stand for each other.
        repeats = all(decodings[place] == decodings[group[0]] for place in group)
        if label is not None and (repeats or (len(own) == len(group) and _in_order(found, labels))):
            for place, reading in zip(group, own, strict=False):
                readings[place] = reading
    return readings


def _in_order(found: Sequence[Reading], labels: Sequence[Any]) -> bool:
    """Whether the results are those of `labels` with some left out."""
    remaining = iter(labels)
    return all(reading.label in remaining for reading in found if reading.label is not None)
