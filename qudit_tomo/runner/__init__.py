"""The verbs that take a preparation circuit."""

from qudit_tomo.runner.certification import certify
from qudit_tomo.runner.job import Job, fetch
from qudit_tomo.runner.manual import circuits, decode
from qudit_tomo.runner.verbs import collect, preview, run, run_many, submit

__all__ = [
    "Job",
    "certify",
    "circuits",
    "collect",
    "decode",
    "fetch",
    "preview",
    "run",
    "run_many",
    "submit",
]
