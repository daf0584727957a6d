"""Simulate one of IBM's fake devices on the qubits that a job uses.

Runtime builds the noise of every qubit anew for each job, and always takes a state vector.
"""

import uuid
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qudit_tomo.backends.interface import Batch, Compiled, ProviderJob, Reading
from qudit_tomo.backends.qiskit.executors import AerExecutor
from qudit_tomo.backends.qiskit.targets import pruned, used_qubits


class FakeDevice:
    def __init__(self, backend: Any) -> None:
        self._backend = backend
        self._qubits: set[int] = set()
        self._aer: AerExecutor | None = None

    def check(self, circuits: Sequence[Compiled]) -> None:
        """Raise ValueError unless Aer has a method for each circuit."""
        self._simulator(circuits).limits(circuits, seeded=False)

    def submit(self, batch: Batch) -> ProviderJob:
        aer = self._simulator(batch.circuits)

        def wait() -> list[Reading]:
            # Aer would give the circuits of one job overlapping random streams.
            pairs = zip(batch.circuits, batch.shots, strict=True)
            singles = (batch._replace(circuits=[one], shots=[shots]) for one, shots in pairs)
            return [aer.submit(single).wait()[0] for single in singles]

        return ProviderJob(str(uuid.uuid4()), wait)

    def _simulator(self, circuits: Sequence[Compiled]) -> AerExecutor:
        needed = {qubit for compiled in circuits for qubit in used_qubits(compiled.circuit)}
        if self._aer is None or not needed <= self._qubits:
            self._qubits |= needed
            noise = noise_on(self._backend, self._qubits)
            self._aer = AerExecutor(AerSimulator(noise_model=noise))
        return self._aer


def noise_on(backend: Any, qubits: set[int]) -> NoiseModel:
    """Build the part of `NoiseModel.from_backend(backend)` that acts within these qubits."""
    target = pruned(backend.target, qubits.issuperset)
    names = backend.operation_names
    return NoiseModel.from_backend(
        SimpleNamespace(version=2, target=target, operation_names=names, dt=backend.dt)
    )
