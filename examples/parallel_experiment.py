"""Two pairs of qubits at once, in qiskit-experiments. Needs the `experiments` extra."""

from qiskit import QuantumCircuit
from qiskit_experiments.framework import ParallelExperiment
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qudit_tomo.experiment import PureStateTomography


def pair(angle):
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0)
    circuit.cx(0, 1)
    circuit.rx(0.6, 1)
    return circuit


both = ParallelExperiment(
    [
        PureStateTomography(pair(1.0), physical_qubits=[0, 1], scheme="local", mitigate=True),
        PureStateTomography(pair(2.0), physical_qubits=[3, 4], scheme="local", mitigate=True),
    ]
)
data = both.run(FakeManilaV2(), shots=8192).block_for_results()
for row in data.analysis_results("state_fidelity", dataframe=True).itertuples():
    print(f"{row.components}, quality {row.quality}, fidelity: {row.value:.4f}")
