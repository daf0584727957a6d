"""A native qutrit in Cirq: each basis is two rotations between pairs of levels."""

import cirq
import numpy as np

import qudit_tomo as tomo

qutrit = cirq.LineQid(0, dimension=3)
prep = cirq.Circuit(
    cirq.XPowGate(dimension=3, exponent=0.6).on(qutrit),
    cirq.MatrixGate(np.diag(np.exp([0, 0.7j, 2.0j])), qid_shape=(3,)).on(qutrit),
)

result = tomo.run(prep, seed=1)
print(result)
print("fidelity:", result.fidelity(cirq.final_state_vector(prep)))
