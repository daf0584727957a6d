"""Certify a GHZ state of 24 qubits on a fake 133-qubit IBM device. Needs the `ibm` extra.

For a real device, take `backend = QiskitRuntimeService().backend(name)`, and leave out `shots` and
`settings`: they are small here only so that the simulation is quick.
"""

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeTorino

import qudit_tomo as tomo

prep = QuantumCircuit(24)
prep.h(0)
for qubit in range(23):
    prep.cx(qubit, qubit + 1)

# With its gate errors as Pauli noise, the device is simulated far faster than with relaxation.
device = FakeTorino()
noise = NoiseModel.from_backend(device, thermal_relaxation=False)
backend = AerSimulator.from_backend(device, noise_model=noise)

certificate = tomo.certify(prep, backend, shots=4000, settings=12, seed=1)
print(certificate)
print("physical qubits:", certificate.provenance.physical_qubits)
tomo.save(certificate, "ghz-certificate.json")
