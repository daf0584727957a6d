"""IQM, whose devices can make a gate depend on one measured bit and no more."""

from collections.abc import Sequence

from qudit_tomo.backends.interface import Compiled, JobLimits
from qudit_tomo.backends.qiskit.executors import BackendExecutor, check_serialisable


class IqmExecutor(BackendExecutor):
    # The target lists if_else, but the dynamic scheme tests several bits at once.
    feeds_forward = False

    def limits(self, circuits: Sequence[Compiled], seeded: bool) -> JobLimits:
        if hasattr(self.backend, "serialize_circuit"):
            dynamic = [compiled for compiled in circuits if compiled.conditions]
            check_serialisable(self.name, dynamic, self.backend.serialize_circuit)
        return super().limits(circuits, seeded)
