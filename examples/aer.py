"""Find the state of a three-qubit Qiskit circuit on Aer, and draw it."""

from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qudit_tomo as tomo

prep = QuantumCircuit(3)
prep.ry(1.2, 0)
prep.cx(0, 1)
prep.rx(0.9, 1)
prep.cx(1, 2)
prep.u(1.0, 0.4, 2.1, 2)
prep.rx(0.8, 0)

result = tomo.run(prep, scheme="local", seed=1)
print(result)
print("fidelity:", result.fidelity(Statevector(prep)))
result.plot(Statevector(prep)).savefig("result.png", dpi=90)
