"""Pure-state tomography from three bases, in any dimension, for Qiskit and Cirq."""

from qudit_tomo.counts import Counts
from qudit_tomo.errors import TomographyError, TomographyWarning
from qudit_tomo.plan import Plan
from qudit_tomo.result import Fidelity, Result, estimate
from qudit_tomo.simulation import simulate
