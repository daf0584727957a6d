"""Google's virtual Willow, without noise. The circuits are routed and compiled for its grid.

Needs `pip install cirq-google`.
"""

import cirq
from cirq_google.engine import virtual_engine_factory as factory

import qudit_tomo as tomo

device = factory.create_device_from_processor_id("willow_pink")
engine = factory.create_noiseless_virtual_engine_from_device("willow_pink", device)

a, b, c = cirq.LineQubit.range(3)
prep = cirq.Circuit(cirq.ry(1.1)(a), cirq.CNOT(a, b), cirq.CNOT(a, c), cirq.T(b), cirq.rx(0.7)(c))

result = tomo.run(prep, engine.get_processor("willow_pink"), scheme="local", seed=1)
print(result)
print("fidelity:", result.fidelity(cirq.final_state_vector(prep)))
