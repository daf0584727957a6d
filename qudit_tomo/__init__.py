"""Pure-state tomography from three bases, in any dimension, for Qiskit and Cirq."""

from qudit_tomo.certification.certificate import Certificate
from qudit_tomo.core.errors import TomographyError, TomographyWarning
from qudit_tomo.core.version import VERSION
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.simulation import simulate
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.files.saved import load, save
from qudit_tomo.inference.values import Estimate, Fidelity
from qudit_tomo.results.budget import ErrorBudget
from qudit_tomo.results.estimate import estimate
from qudit_tomo.results.gate import GateResult, estimate_gate
from qudit_tomo.results.result import Result
from qudit_tomo.runner import (
    Job,
    certify,
    certify_many,
    circuits,
    collect,
    decode,
    fetch,
    preview,
    run,
    run_gate,
    run_many,
    submit,
)
from qudit_tomo.runner.cost import Preview
from qudit_tomo.studies import Study, study

__version__ = VERSION

__all__ = [
    "Certificate",
    "Counts",
    "ErrorBudget",
    "Estimate",
    "Fidelity",
    "GateResult",
    "Job",
    "Plan",
    "Preview",
    "Provenance",
    "Result",
    "Study",
    "TomographyError",
    "TomographyWarning",
    "certify",
    "certify_many",
    "circuits",
    "collect",
    "decode",
    "estimate",
    "estimate_gate",
    "fetch",
    "load",
    "preview",
    "run",
    "run_gate",
    "run_many",
    "save",
    "simulate",
    "study",
    "submit",
]
