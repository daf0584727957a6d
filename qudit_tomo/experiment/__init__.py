"""For qiskit-experiments: `PureStateTomography` stands in for `StateTomography`."""

from importlib.util import find_spec

if find_spec("qiskit_experiments") is None:
    raise ImportError("qudit_tomo.experiment needs: pip install qiskit-experiments")

from qudit_tomo.experiment.analysis import PureStateTomographyAnalysis
from qudit_tomo.experiment.certification import FidelityCertification, FidelityCertificationAnalysis
from qudit_tomo.experiment.foreign import to_counts
from qudit_tomo.experiment.gate import GateTomography, GateTomographyAnalysis
from qudit_tomo.experiment.tomography import PureStateTomography

__all__ = [
    "FidelityCertification",
    "FidelityCertificationAnalysis",
    "GateTomography",
    "GateTomographyAnalysis",
    "PureStateTomography",
    "PureStateTomographyAnalysis",
    "to_counts",
]
