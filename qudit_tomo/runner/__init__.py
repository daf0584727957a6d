"""The verbs that take a preparation circuit."""

from qudit_tomo.runner.job import Job, fetch
from qudit_tomo.runner.manual import circuits, decode
from qudit_tomo.runner.verbs import (
    certify,
    certify_many,
    collect,
    preview,
    run,
    run_gate,
    run_many,
    submit,
)

__all__ = [
    "Job",
    "certify",
    "certify_many",
    "circuits",
    "collect",
    "decode",
    "fetch",
    "preview",
    "run",
    "run_gate",
    "run_many",
    "submit",
]
