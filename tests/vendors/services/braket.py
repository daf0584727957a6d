"""Amazon Braket and S3, in place of botocore's HTTP session."""

import io
import json
import math
import re

import boto3
import botocore
import urllib3
from botocore.awsrequest import AWSResponse
from braket.aws import AwsDevice, AwsSession
from qiskit import QuantumCircuit
from qiskit_braket_provider import BraketAwsBackend

from tests.vendors.services.core import Refusal, Service

STATES = {"queued": "QUEUED", "done": "COMPLETED", "failed": "FAILED", "cancelled": "CANCELLED"}
PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
LINE = {"1": ["2"], "2": ["1", "3"], "3": ["2", "4"], "4": ["3"]}
# The schema, native gates, couplings, range of shots, and whether it takes program sets.
DEVICES = {
    "garnet": ("iqm.iqm", ["cz", "prx"], LINE, (1, 20_000), True),
    "ankaa": ("rigetti.rigetti", ["rx", "rz", "iswap"], LINE, (10, 50_000), True),
    "forte": ("ionq.ionq", ["GPI", "GPI2", "ZZ"], {}, (100, 5000), False),
    "aria": ("ionq.ionq", ["GPI", "GPI2", "MS"], {}, (1, 5000), False),
}


def _header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


class Braket(Service):
    """Like the real service, it places a circuit anew unless that has a verbatim box."""

    def __init__(self, monkeypatch, device="garnet", pragmas=("verbatim",)):
        super().__init__(monkeypatch)
        self.arn = f"arn:aws:braket:us-east-1::device/qpu/vendor/{device}"
        self.schema, self.gates, self.graph, self.shots_range, self.takes_sets = DEVICES[device]
        self.pragmas, self.failing_circuit = list(pragmas), None
        for name in "ACCESS_KEY_ID", "SECRET_ACCESS_KEY":
            monkeypatch.setenv(f"AWS_{name}", "secret")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")

        def send(_, request):
            try:
                status, body = self.answer(request.method, request.url, request.body)
            except ConnectionError:
                raise botocore.exceptions.ConnectionClosedError(endpoint_url=request.url) from None
            raw = urllib3.HTTPResponse(io.BytesIO(body), status=status, preload_content=False)
            return AWSResponse(request.url, status, {"content-length": str(len(body))}, raw)

        monkeypatch.setattr(botocore.httpsession.URLLib3Session, "send", send)

    def connect(self):
        session = AwsSession(boto3.Session(region_name="us-east-1"), default_bucket="results")
        return BraketAwsBackend(device=AwsDevice(self.arn, session))

    def route(self, method, path, query, body):
        match method, path:
            case "GET", ["device", _]:
                capabilities = json.dumps(self._capabilities())
                return {
                    "deviceName": self.arn.rpartition("/")[2],
                    "deviceType": "QPU",
                    "deviceCapabilities": capabilities,
                }
            case "POST", ["quantum-task"]:
                return {"quantumTaskArn": self._submit(json.loads(body)).id}
            case "POST", ["quantum-tasks"]:
                return {"quantumTasks": list(map(self._described, self.jobs.values()))}
            case "GET", ["quantum-task", arn]:
                return self._described(self.poll(arn))
            case "PUT", ["quantum-task", arn, "cancel"]:
                self.cancel(arn)
                return {"quantumTaskArn": arn, "cancellationStatus": "CANCELLED"}
            case "GET", [number, "results.json"] if (
                job := list(self.jobs.values())[int(number)]
            ).bits:
                return self._results(job)
        raise Refusal(404)

    def _capabilities(self):
        gates = ["h", "x", "rx", "ry", "rz", "cnot", "cz", *map(str.lower, self.gates)]
        program = {
            "supportedOperations": gates,
            "supportedPragmas": self.pragmas,
            "supportedModifiers": [],
        }
        actions = {PROGRAM: program}
        if self.takes_sets:
            actions[PROGRAM_SET] = {"maximumExecutables": 100, "maximumTotalShots": 200_000}
        connectivity = {"fullyConnected": not self.graph, "connectivityGraph": self.graph}
        return _header(f"device_schema.{self.schema}_device_capabilities") | {
            "service": {
                "executionWindows": [],
                "shotsRange": self.shots_range,
                "getTaskPollIntervalMillis": 1,
            },
            "action": {k: own | {"actionType": k, "version": ["1"]} for k, own in actions.items()},
            "paradigm": {
                "qubitCount": 4,
                "nativeGateSet": self.gates,
                "connectivity": connectivity,
            },
            "deviceParameters": {},
        }

    def _submit(self, body):
        action = json.loads(body["action"])
        sources = [program["source"] for program in action.get("programs", [action])]
        shots, rest = divmod(body["shots"], len(sources))
        within = self.shots_range[0] <= shots <= self.shots_range[1] and body["shots"] <= 200_000
        if rest or not within or len(sources) > (100 if self.takes_sets else 1):
            raise Refusal(400, "outside the limits")
        arn = f"arn:aws:braket:us-east-1:1:quantum-task/{len(self.jobs)}"
        circuits = list(map(self._circuit, sources))
        return self.accept(circuits, shots, action, body["tags"], arn)

    def _circuit(self, source):
        circuit = QuantumCircuit(5, int(re.search(r"bit\[(\d+)\] b", source)[1]))
        verbatim = "#pragma braket verbatim" in source
        assert verbatim == bool(self.pragmas)
        touched = set()
        for name, angles, operands in re.findall(
            r"^(\w+)(?:\((.*)\))? ((?:\$|q\[).*);$", source, re.M
        ):
            qubits = [int(qubit) for qubit in re.findall(r"\d+", operands)]
            angles = [float(angle) for angle in angles.split(",") if angle]
            if verbatim:
                assert name in map(str.lower, self.gates)
                assert (
                    len(qubits) == 1
                    or not self.graph
                    or str(qubits[1]) in self.graph[str(qubits[0])]
                )
            touched.update(qubits)
            _add_gate(circuit, name, angles, qubits)
        for bit, qubit in re.findall(r"b\[(\d+)\] = measure \D+(\d+)", source):
            assert not verbatim or int(qubit) in touched
            circuit.measure(int(qubit), int(bit))
        return circuit

    def _described(self, job):
        partly = job.state == "done" and job.id == self.failing_circuit
        good = len(job.bits) - partly
        return {
            "quantumTaskArn": job.id,
            "status": "FAILED" if partly else STATES[job.state],
            "tags": job.tag,
            "numSuccessfulShots": good * job.shots,
            "outputS3Bucket": "results",
            "outputS3Directory": job.id.rpartition("/")[2],
            "actionMetadata": {"actionType": PROGRAM_SET if "programs" in job.payload else PROGRAM},
        }

    def _results(self, job):
        measured = [
            {"measurements": bits.tolist(), "measuredQubits": list(range(bits.shape[1]))}
            for bits in job.bits
        ]
        task = {"id": job.id, "deviceId": self.arn}
        if "programs" not in job.payload:
            metadata = {
                "taskMetadata": task | {"shots": job.shots},
                "additionalMetadata": {"action": job.payload},
            }
            return _header("task_result.gate_model_task_result") | measured[0] | metadata
        executables = [
            _header("task_result.program_set_executable_result") | one for one in measured
        ]
        if job.id == self.failing_circuit:
            why = {"failureReason": "a qubit was lost", "retryable": True, "category": "DEVICE"}
            executables[1] = _header("task_result.program_set_executable_failure") | {
                "failureMetadata": why
            }
        results = [
            {
                "executableResults": [one | {"inputsIndex": 0}],
                "source": program,
                "additionalMetadata": {"action": program},
            }
            for one, program in zip(executables, job.payload["programs"], strict=True)
        ]
        shots = job.shots * len(results)
        task |= {"requestedShots": shots, "successfulShots": shots, "totalFailedExecutables": 0}
        task["programMetadata"] = [{"executables": [{}]}] * len(results)
        return _header("task_result.program_set_task_result") | {
            "programResults": results,
            "taskMetadata": task,
        }


def _add_gate(circuit, name, angles, qubits):
    """The gates as Braket's guide defines them, with angles in radians."""
    if name in ("gpi", "gpi2"):
        circuit.r(math.pi / (1 if name == "gpi" else 2), *angles, *qubits)
    elif name == "ms":
        assert angles[:2] == [0, 0]
        circuit.rxx(angles[2], *qubits)
    elif name == "iswap":
        circuit.unitary([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]], qubits)
    else:
        getattr(circuit, {"prx": "r", "zz": "rzz", "cnot": "cx"}.get(name, name))(*angles, *qubits)
