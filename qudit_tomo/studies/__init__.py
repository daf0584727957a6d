"""`study`: which scheme, how many bases and how many shots an infidelity takes."""

from qudit_tomo.studies.report import Study
from qudit_tomo.studies.sweep import study

__all__ = ["Study", "study"]
