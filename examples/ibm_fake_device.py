"""A noisy IBM device, with readout mitigation and a checkpoint. Needs the `ibm` extra.

For a real device, take `backend = QiskitRuntimeService().backend(name)`. If the run is cut off,
start the script again: it sends only the circuits that the checkpoint lacks.
"""

from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qudit_tomo as tomo

prep = QuantumCircuit(3)
prep.h(0)
prep.cx(0, 1)
prep.cx(1, 2)
prep.t(2)

backend = FakeManilaV2()
result = tomo.run(prep, backend, checkpoint="ghz.jsonl", seed=1)
print(result)
print("fidelity:", result.fidelity(Statevector(prep)))
tomo.save(result, "ghz-result.json")
