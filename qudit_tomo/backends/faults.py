"""What a vendor's error proves about a job. Its words prove nothing, so they are never read.

Taking a live job for dead pays for its shots twice. The opposite mistake only stops the call.
"""

import errno
import socket
from collections.abc import Iterator, Mapping

from qudit_tomo.backends.objects import class_names

# The errors, by package and class, that a vendor raises only for a job that has failed or is gone.
DEAD_JOB_ERRORS = {
    ("qiskit_ibm_runtime", "RuntimeJobNotFound"),
    ("qiskit_ibm_runtime", "RuntimeJobFailureError"),
    ("qiskit_ibm_runtime", "RuntimeJobMaxTimeoutError"),
    ("qiskit_ionq", "IonQJobFailureError"),
    ("qiskit_aqt_provider", "AQTJobFailedError"),
    ("exa", "NotFoundError"),
}
# IQM's errors, in the package exa, carry no status code. These stand for codes from 400 to 499.
REFUSALS = {
    ("exa", f"{kind}Error")
    for kind in ("Authentication", "Forbidden", "Validation", "DataSize", "RateLimit")
}
GONE = (404, 410)
# Of the codes that blame the request, these two leave open whether it was carried out.
TIMEOUT_OR_CONFLICT = (408, 409)
NO_ROUTE = (errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH)


def is_dead(error: BaseException, job_id: str) -> bool:
    """Tell whether an error from looking up a job says that it failed or no longer exists."""
    if class_names(error) & DEAD_JOB_ERRORS:
        return True
    replies = [(code, _url(cause)) for cause in _causes(error) if (code := _http_status(cause))]
    # A 404 from another address, such as that of the login, says nothing of the job.
    return bool(replies) and all(
        code in GONE and (url is None or job_id in url) for code, url in replies
    )


def was_not_accepted(error: BaseException) -> bool:
    """Tell whether a submission never reached the service, or was turned down by it."""
    for cause in _causes(error):
        if code := _http_status(cause):
            return code < 500 and code not in TIMEOUT_OR_CONFLICT
        if class_names(cause) & REFUSALS:
            return True
        if isinstance(cause, ConnectionRefusedError | socket.gaierror):
            return True
        if isinstance(cause, OSError) and cause.errno in NO_ROUTE:
            return True
    return False


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        # HTTP clients wrap an error by making it the first argument of their own.
        wrapped = next((item for item in error.args[:1] if isinstance(item, BaseException)), None)
        error = error.__cause__ or wrapped


def _http_status(error: BaseException) -> int | None:
    response = getattr(error, "response", None)
    if isinstance(response, Mapping):  # Amazon's client keeps the reply as a dictionary.
        codes = [response.get("ResponseMetadata", {}).get("HTTPStatusCode")]
    else:
        names = ("status_code", "code")
        codes = [getattr(owner, name, None) for owner in (error, response) for name in names]
    return next((int(code) for code in codes if isinstance(code, int) and 400 <= code < 600), None)


def _url(error: BaseException) -> str | None:
    url = getattr(getattr(error, "response", None), "url", None)
    return None if url is None else str(url)
