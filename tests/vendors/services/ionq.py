"""IonQ's REST interface. It runs the JSON that both of IonQ's client libraries send."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

import qudit_tomo as tomo
from tests.vendors.conformance import Conformance
from tests.vendors.services.core import Refusal, Service

NAMES = {"cnot": "x", "not": "x", "v": "sx", "vi": "sxdg", "si": "sdg", "ti": "tdg"}
NAMES |= {"xx": "rxx", "yy": "ryy", "zz": "rzz"}
STATES = {"queued": "submitted", "done": "completed", "failed": "failed", "cancelled": "canceled"}
TURN = 2 * np.pi


def _add_pulse(circuit, step):
    """The native gates as IonQ's guide defines them, with phases and angles in turns."""
    if step["gate"] in ("gpi", "gpi2"):
        angle = np.pi if step["gate"] == "gpi" else np.pi / 2
        circuit.r(angle, TURN * step["phase"], step["target"])
    elif step["gate"] == "zz":
        circuit.rzz(TURN * step.get("angle", step.get("phase")), *step["targets"])
    else:
        assert step["gate"] == "ms"
        for phase, qubit in zip(step["phases"], step["targets"], strict=True):
            circuit.rz(-TURN * phase, qubit)
        circuit.rxx(TURN * step["angle"], *step["targets"])
        for phase, qubit in zip(step["phases"], step["targets"], strict=True):
            circuit.rz(TURN * phase, qubit)


def _add_gate(circuit, step):
    kind = get_standard_gate_name_mapping()[NAMES.get(step["gate"], step["gate"])].base_class
    gate = kind(step["rotation"]) if "rotation" in step else kind()
    controls = step.get("controls", [step["control"]] if "control" in step else [])
    gate = gate.control(len(controls), annotated=False) if controls else gate
    circuit.unitary(gate, [*controls, *(step.get("targets") or [step["target"]])])


class IonQ(Service):
    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.serve_requests(monkeypatch)
        self.alter_reply = list

    def route(self, method, path, query, body):
        match method, path[1:] if path[0].startswith("v0") else path:
            case "GET", ["backends", _]:
                return {"qubits": 6}
            case "POST", ["jobs"]:
                return {"id": self._submit(json.loads(body)).id}
            case "GET", ["jobs"]:
                return {"jobs": list(map(self._described, self.jobs.values()))}
            case "GET", ["jobs", job_id]:
                return self._described(self.poll(job_id))
            case "PUT", ["jobs", job_id, "status", "cancel"]:
                self.cancel(job_id)
                return self._described(self.jobs[job_id])
            case "GET", ["jobs", job_id, "results", "probabilities", *aggregated]:
                job = self.jobs[job_id]
                if bool(aggregated) == ("circuits" in job.payload["input"]):
                    found = {f"{job_id}-{k}": _shares(bits) for k, bits in enumerate(job.bits)}
                    return (
                        dict(self.alter_reply(found.items()))
                        if aggregated
                        else found[f"{job_id}-0"]
                    )
        raise Refusal(404)

    def _submit(self, body):
        assert body["backend"] == "simulator" or int(body["shots"]) <= 10_000
        program, circuits = body["input"], []
        for one in program.get("circuits", [program]):
            circuits.append(circuit := QuantumCircuit(program["qubits"]))
            for step in one["circuit"]:
                (_add_pulse if program["gateset"] == "native" else _add_gate)(circuit, step)
            circuit.measure_all()
        return self.accept(circuits, int(body["shots"]), body, body["name"])

    def _sample(self, circuit, shots):
        # The simulator gives probabilities, and the client draws the shots from them.
        exact = any(job.payload["backend"] == "simulator" for job in self.jobs.values())
        return super()._sample(circuit, 200_000 if exact else shots)

    def _described(self, job):
        program = job.payload["input"]
        ending = "/aggregated" if "circuits" in program else ""
        return {
            "id": job.id,
            "name": job.tag,
            "child_job_ids": [f"{job.id}-{k}" for k in range(len(job.circuits))]
            if ending
            else None,
            "status": STATES[job.state],
            "backend": job.payload["backend"],
            "metadata": job.payload["metadata"],
            "stats": {"qubits": program["qubits"], "circuits": len(job.circuits)},
            "results": {
                "probabilities": {"url": f"/v0.4/jobs/{job.id}/results/probabilities{ending}"}
            },
        }


def _shares(bits):
    counts = np.bincount(bits @ 2 ** np.arange(bits.shape[1]))
    return {str(level): counts[level] / len(bits) for level in np.flatnonzero(counts)}


class IonQConformance(Conformance):
    def test_histograms_keep_their_circuits_in_a_reply_that_is_short_or_reordered(self):
        self.service.alter_reply = lambda items: list(items)[1:]
        with pytest.raises(tomo.TomographyError, match="results for"):
            self.run()
        self.service.alter_reply = reversed
        self.assert_paid_once(self.run())
