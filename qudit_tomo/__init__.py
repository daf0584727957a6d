"""Pure-state tomography from three bases, in any dimension, for Qiskit and Cirq."""

from qudit_tomo.core.errors import TomographyError, TomographyWarning
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.simulation import simulate
from qudit_tomo.files.saved import load, save
from qudit_tomo.results.estimate import estimate
from qudit_tomo.results.result import Result
from qudit_tomo.results.values import Fidelity
from qudit_tomo.runner import circuits, collect, decode, run, run_many
from qudit_tomo.studies import Study, study

__version__ = "0.2.0"

__all__ = [
    "Counts",
    "Fidelity",
    "Plan",
    "Result",
    "Study",
    "TomographyError",
    "TomographyWarning",
    "circuits",
    "collect",
    "decode",
    "estimate",
    "load",
    "run",
    "run_many",
    "save",
    "simulate",
    "study",
]
