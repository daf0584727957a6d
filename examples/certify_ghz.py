"""Certify a GHZ state of 16 qubits on a fake 133-qubit IBM device. Needs the `ibm` extra.

For a real device, take `backend = QiskitRuntimeService().backend(name)`, and leave out `shots` and
`settings`: they are small here only so that the simulation is quick.
"""

from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qudit_tomo as tomo

prep = QuantumCircuit(16)
prep.h(0)
for qubit in range(15):
    prep.cx(qubit, qubit + 1)

certificate = tomo.certify(prep, FakeTorino(), shots=3000, settings=25, seed=1)
print(certificate)
print("physical qubits:", certificate.provenance.physical_qubits)
tomo.save(certificate, "ghz-certificate.json")
