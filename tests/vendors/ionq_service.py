"""IonQ's jobs in memory. It runs the JSON that both of IonQ's client libraries send."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector

NAMES = {"cnot": "x", "not": "x", "v": "sx", "vi": "sxdg", "si": "sdg", "ti": "tdg"}
NAMES |= {"xx": "rxx", "yy": "ryy", "zz": "rzz"}


def probabilities(steps, qubits):
    circuit = QuantumCircuit(qubits)
    for step in steps:
        kind = get_standard_gate_name_mapping()[NAMES.get(step["gate"], step["gate"])].base_class
        gate = kind(step["rotation"]) if "rotation" in step else kind()
        controls = step.get("controls", [step["control"]] if "control" in step else [])
        targets = step.get("targets") or [step["target"]]
        gate = gate.control(len(controls), annotated=False) if controls else gate
        circuit.append(gate, [*controls, *targets])
    found = Statevector(circuit).probabilities()
    return {str(level): float(found[level]) for level in np.flatnonzero(found > 1e-12)}


class Service:
    def __init__(self):
        self.jobs, self.results, self.fail_next = {}, {}, False

    def submit(self, body):
        assert body["backend"] == "simulator" or int(body["shots"]) <= 10_000
        name, program = f"job{len(self.jobs)}", body["input"]
        circuits = program.get("circuits", [program])
        found = [probabilities(circuit["circuit"], program["qubits"]) for circuit in circuits]
        batch = "circuits" in program
        self.results[name] = {f"{name}-{k}": p for k, p in enumerate(found)} if batch else found[0]
        self.jobs[name] = {
            "id": name,
            "status": "failed" if self.fail_next else "completed",
            "backend": body["backend"],
            "metadata": body["metadata"],
            "stats": {"qubits": program["qubits"], "circuits": len(circuits)},
            "results": {"probabilities": {"url": name}},
        }
        self.fail_next = False
        return {"id": name}
