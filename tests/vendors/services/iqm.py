"""IQM's REST interface, with the architecture of a fake backend."""

import json
import uuid

from iqm.qiskit_iqm.fake_backends import fake_adonis, fake_deneb
from qiskit import QuantumCircuit

from tests.vendors.services.core import Refusal, Service

# Adonis is a star of qubits. Deneb's meet only through a resonator.
FAKES = {"adonis": fake_adonis.IQMFakeAdonis, "deneb": fake_deneb.IQMFakeDeneb}
STATES = {"queued": "waiting", "done": "completed", "failed": "failed", "cancelled": "cancelled"}
URL = "https://iqm.invalid"


class Iqm(Service):
    searchable = False

    def __init__(self, monkeypatch, name="adonis"):
        super().__init__(monkeypatch)
        self.serve_requests(monkeypatch)
        self.name, self.architecture = name, FAKES[name]().architecture
        # The real devices can make a pulse depend on one measured bit, and the fakes cannot.
        self.architecture.gates["cc_prx"] = self.architecture.gates["prx"]

    def route(self, method, path, query, body):
        match method, path[2:]:
            case "GET", ["quantum-computers"]:
                names = {"id": str(uuid.UUID(int=1)), "alias": self.name, "display_name": self.name}
                return {"quantum_computers": [names]}
            case "GET", ["calibration-sets", *_]:
                return self.architecture.model_dump_json()
            case "POST", ["jobs", _, "circuit"]:
                job = json.loads(body)
                circuits = list(map(self._circuit, job["circuits"]))
                return self._described(self.accept(circuits, job["shots"], job))
            case "GET", ["jobs", job_id]:
                return self._described(self.poll(job_id))
            case "GET", ["jobs", job_id, "payload"]:
                return self.jobs[job_id].payload
            case "GET", ["jobs", job_id, "artifacts", "measurements"]:
                job = self.jobs[job_id]
                return [
                    {key: bits[:, columns].tolist() for key, columns in circuit.metadata.items()}
                    for circuit, bits in zip(job.circuits, job.bits, strict=True)
                ]
            case "POST", ["jobs", job_id, "cancel"]:
                self.cancel(job_id)
                return {}
        raise Refusal(404)

    def _circuit(self, sent):
        """Its metadata holds the classical bits of each measurement key."""
        components = [*self.architecture.qubits, *self.architecture.computational_resonators]
        steps = sent["instructions"]
        width = sum(len(step["locus"]) for step in steps if step["name"] == "measure")
        circuit, free = QuantumCircuit(len(components), width), iter(range(width))
        for step in steps:
            qubits, arguments = list(map(components.index, step["locus"])), step["args"]
            if step["name"] == "measure":
                circuit.metadata[arguments["key"]] = bits = [next(free) for _ in qubits]
                circuit.measure(qubits, bits)
            elif step["name"] == "prx":
                circuit.r(arguments["angle"], arguments["phase"], *qubits)
            else:
                getattr(circuit, {"move": "swap"}.get(step["name"], step["name"]))(*qubits)
        return circuit

    def _described(self, job):
        return {"id": job.id, "type": "circuit", "status": STATES[job.state]}
