"""The verbs that take a preparation circuit."""

from qudit_tomo.runner.manual import circuits, decode
from qudit_tomo.runner.verbs import collect, run, run_many

__all__ = ["circuits", "collect", "decode", "run", "run_many"]
