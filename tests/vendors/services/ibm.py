"""IBM's REST interface, with the device data of a fake backend."""

import json
import time
from pathlib import Path

import jwt
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schemas
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

from tests.vendors.services.core import Service

INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
STATES = {"queued": "Queued", "done": "Completed", "failed": "Failed", "cancelled": "Cancelled"}


class Ibm(Service):
    def __init__(self, monkeypatch, fake=FakeManilaV2):
        super().__init__(monkeypatch)
        self.serve_requests(monkeypatch)
        # Or the client walks the whole stack for each request, to report who called it.
        monkeypatch.setenv("USAGE_DATA_OPT_OUT", "True")
        self.fake = fake()
        self.name = self.fake.name.replace("fake", "ibm")

    def connect(self):
        service = QiskitRuntimeService("ibm_quantum_platform", "secret", instance=INSTANCE)
        return service.backend(self.name)

    def route(self, method, path, query, body):
        match method, path[2:] if path[:2] == ["api", "v1"] else path:
            case "POST", ["identity", "token"]:
                now = int(time.time())
                return {"access_token": jwt.encode({"iat": now, "exp": now + 3600}, "k" * 32)}
            case "POST", [*_, "resources", "search"]:
                return {
                    "items": [
                        {"crn": INSTANCE, "service_plan_unique_id": "p", "doc": {"extensions": [1]}}
                    ]
                }
            case "GET", ["backends"]:
                return {"devices": [{"name": self.name}]}
            case "GET", ["backends", _, "configuration"]:
                return self._stored(self.fake.conf_filename) | {"backend_name": self.name}
            case "GET", ["backends", _, "properties"]:
                return self._stored(self.fake.props_filename)
            case "GET", ["backends", _, "status"]:
                return {"state": True, "status": "active"}
            case "POST", ["jobs"]:
                return {"id": self._submit(json.loads(body)).id, "backend": self.name}
            case "GET", ["jobs"]:
                found = [self._described(j) for j in self.jobs.values() if j.tag in query["tags"]]
                return {"jobs": found, "count": len(found)}
            case "GET", ["jobs", job_id]:
                return self._described(self.poll(job_id))
            case "GET", ["jobs", job_id, "results"]:
                return self._results(self.jobs[job_id])
            case "POST", ["jobs", job_id, "cancel"]:
                self.cancel(job_id)
        return {}

    def _stored(self, name):
        return json.loads(Path(self.fake.dirname, name).read_text())

    def _submit(self, body):
        program, _ = quantum_program_from_2_0(schemas.ParamsModel.model_validate(body["params"]))
        circuits = [item.circuit for item in program.items]
        assert not any(is_isa_circuit(circuit, self.fake.target) for circuit in circuits)
        assert program.shots * len(circuits) <= 10**7
        return self.accept(circuits, program.shots, body, body["tags"][-1])

    def _described(self, job):
        state = {
            "status": STATES[job.state],
            "reason": "a qubit was lost" if job.state == "failed" else None,
        }
        return {"id": job.id, "backend": self.name, "program": {"id": "executor"}, "state": state}

    def _results(self, job):
        if job.state != "done":
            return "Traceback: a qubit was lost"
        data = []
        for circuit, bits in zip(job.circuits, job.bits, strict=True):
            columns = {r.name: [circuit.find_bit(b).index for b in r] for r in circuit.cregs}
            tensors = {
                name: CompressedTensorModel.from_numpy(bits[:, own].astype(bool))
                for name, own in columns.items()
            }
            data.append({"results": tensors, "metadata": {}})
        program = job.payload["params"]["quantum_program"]
        kept = {name: program[name] for name in ("passthrough_data", "semantic_role")}
        model = schemas.QuantumProgramResultModel(data=data, metadata={"chunk_timing": []}, **kept)
        return model.model_dump_json()
