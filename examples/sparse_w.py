"""Find the amplitudes of a W state of 40 qubits from three bases, on Aer with noisy readout.

For a real device, take `backend = QiskitRuntimeService().backend(name)`, and leave out `shots`: it
is small here only so that the simulation is quick.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import qudit_tomo as tomo

QUBITS = 40
prep = QuantumCircuit(QUBITS)
prep.x(0)
for qubit in range(QUBITS - 1):
    angle = np.arcsin((QUBITS - qubit) ** -0.5)
    prep.ry(angle, qubit + 1)
    prep.cx(qubit, qubit + 1)
    prep.ry(-angle, qubit + 1)
    prep.cx(qubit + 1, qubit)
    prep.p(0.1 * qubit, qubit)

noise = NoiseModel()
noise.add_all_qubit_readout_error(ReadoutError([[0.998, 0.002], [0.01, 0.99]]))

result = tomo.run(prep, AerSimulator(noise_model=noise), scheme="sparse", shots=2000, seed=1)
print(result)
print("fidelity:", result.fidelity(prep))
tomo.save(result, "w-state.json")
