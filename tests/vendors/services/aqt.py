"""AQT's cloud, and the interface of one of its machines."""

import json

import numpy as np
from qiskit import QuantumCircuit

from tests.vendors.services.core import Refusal, Service

RESOURCE = {"id": "ibex", "name": "Ibex", "type": "device"}
STATES = {"queued": "queued", "done": "finished", "failed": "error"}


class Aqt(Service):
    searchable = cancels = False

    def serve_httpx(self, monkeypatch):
        import httpx

        def handle(_, request):
            try:
                status, body = self.answer(request.method, str(request.url), request.read())
            except ConnectionError as error:
                raise httpx.ReadError(str(error)) from error
            return httpx.Response(status, content=body)

        monkeypatch.setattr(httpx.HTTPTransport, "handle_request", handle)

    def route(self, method, path, query, body):
        match method, path[2:] if path[:2] == ["api", "v1"] else path:
            case "GET", ["workspaces"]:
                open_ = {"accepting_job_submissions": True, "jobs_being_processed": True}
                return [{"id": "lab", "resources": [RESOURCE]} | open_]
            case "GET", ["resources", _]:
                state = {"status": "online", "status_updated_at": "2026-01-01T00:00:00Z"}
                return RESOURCE | state | {"available_qubits": 6}
            case "POST", ["submit", _, _]:
                job = self._submit(json.loads(body)["payload"]["circuits"])
                return self._described(job) | {"response": {"status": "queued"}}
            case "GET", ["result", job_id]:
                return self._described(self.poll(job_id))
            case "GET", ["status", "ions"]:
                return {"num_ions": 6}
            case "GET", ["system", "name"]:
                return '"ibex"'
            case "PUT", ["circuit"]:
                return json.dumps(self._submit([json.loads(body)]).id)
            case "GET", ["circuit", "result", job_id]:
                job = self.poll(job_id)
                result = {"result": job.bits[0].tolist()} if job.bits else {}
                return {"job_id": job_id, "payload": {"status": STATES[job.state]} | result}
        raise Refusal(404)

    def _submit(self, sent):
        assert len(sent) <= 50
        assert sent[0]["repetitions"] <= 2000
        return self.accept(list(map(_circuit, sent)), sent[0]["repetitions"], sent)

    def _described(self, job):
        result = {str(index): bits.tolist() for index, bits in enumerate(job.bits)}
        extra = {"done": {"result": result}, "failed": {"message": "an ion was lost"}}
        return {
            "job": {"job_id": job.id, "resource_id": "ibex", "workspace_id": "lab"},
            "response": {"status": STATES[job.state]} | extra.get(job.state, {}),
        }


def _circuit(sent):
    """AQT's angles are in units of pi."""
    circuit = QuantumCircuit(sent["number_of_qubits"])
    for step in sent["quantum_circuit"]:
        match step["operation"]:
            case "RZ":
                circuit.rz(np.pi * step["phi"], step["qubit"])
            case "R":
                circuit.r(np.pi * step["theta"], np.pi * step["phi"], step["qubit"])
            case "RXX":
                circuit.rxx(np.pi * step["theta"], *step["qubits"])
    circuit.measure_all()
    return circuit
