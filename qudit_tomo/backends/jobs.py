"""A vendor's job as a `ProviderJob`, whose results are matched to their circuits."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from qudit_tomo.backends.faults import is_dead
from qudit_tomo.backends.interface import Decoding, JobFailed, ProviderJob, Reading, Status

# The vendors' names for a job's state. Any other means that it still waits.
STATES: dict[Status, tuple[str, ...]] = {
    # A job that is being cancelled may yet finish, and then it is paid for.
    "running": ("running", "processing", "cancelling"),
    "done": ("done", "success", "completed"),
    "failed": ("error", "failure", "failed", "deleted", "expired"),
    "cancelled": ("cancelled", "canceled", "aborted"),
}


def status_named(state: Any) -> Status:
    name = str(getattr(state, "name", state)).lower()
    return next((status for status, names in STATES.items() if name in names), "queued")


def vendor_job(
    job_id: str,
    results: Callable[[], list[Reading]],
    state: Callable[[], Any],
    cancel: Callable[[], Any],
    decodings: Sequence[Decoding] | None,
) -> ProviderJob:
    """Wrap the vendor's own three calls, any of which may raise for a job that failed."""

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
            # Only the job's own state can tell. A 404, say, may be for a file that is on its way.
            ended = None
            with suppress(Exception):
                ended = status()
            if ended in ("failed", "cancelled"):
                raise JobFailed(f"{type(error).__name__}: {error}") from error
            raise
        # Some providers answer for a failed job with an empty result, and raise nothing.
        if not any(one.shots for one in found) and status() in ("failed", "cancelled"):
            raise JobFailed(f"The job {job_id} ended with the status {status()!r}")
        return found if decodings is None else matched(found, decodings)

    def stop() -> bool:
        try:
            return status() in ("queued", "running") and cancel() is not False
        except Exception:
            # The request is turned down if the job has ended in the meantime.
            if status() in ("queued", "running"):
                raise
            return False

    return ProviderJob(job_id, wait, status, stop)


def fetched(job_id: str, retrieve: Callable[[], ProviderJob]) -> ProviderJob | None:
    """Give the job, or None if it is gone or left nothing. A failed one may hold some circuits."""
    try:
        job = retrieve()
    except Exception as error:
        if is_dead(error, job_id):
            return None
        raise
    if job.status() not in ("failed", "cancelled"):
        return job
    try:
        found = job.wait()
    except JobFailed:
        return None
    return job._replace(wait=lambda: found)


def failed(why: str, label: str | None = None, plan: str | None = None) -> Reading:
    return Reading({}, label, plan, failure=why)


def matched(found: Sequence[Reading], decodings: Sequence[Decoding]) -> list[Reading]:
    """Give one reading for each circuit, by its label. A result that is in doubt is not used."""
    labels = [decoding.get("label") for decoding in decodings]
    if len(found) == len(labels) and all(
        None in (reading.label, label) or reading.label == label
        for reading, label in zip(found, labels, strict=True)
    ):
        return list(found)
    missing = f"it is missing from the {len(found)} results for {len(labels)} circuits"
    readings = [failed(missing, label) for label in labels]
    places, results = defaultdict(list), defaultdict(list)
    for place, label in enumerate(labels):
        places[label].append(place)
    for reading in found:
        results[reading.label].append(reading)
    for label, group in places.items():
        # Only repeats of one circuit share a label, except in the sweeps that 0.2.0 sent.
        if label is not None and all(decodings[place] == decodings[group[0]] for place in group):
            for place, reading in zip(group, results[label], strict=False):
                readings[place] = reading
    return readings
