"""Pure-state tomography from three bases, in any dimension, for Qiskit and Cirq."""

from qudit_tomo.counts import Counts
from qudit_tomo.errors import TomographyError, TomographyWarning
from qudit_tomo.files.saved import load, save
from qudit_tomo.plan import Plan
from qudit_tomo.result import Fidelity, Result, estimate
from qudit_tomo.runner import circuits, collect, decode, run, run_many
from qudit_tomo.simulation import simulate
from qudit_tomo.studies import Study, study

__version__ = "0.1.0"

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
