"""A device with a queue and a bill, whose jobs go wrong on request."""

import errno
import itertools
from collections import Counter
from functools import cache

import numpy as np
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from qudit_tomo.core import disk
from tests.helpers import label_of, noiseless

SPOILT = {
    "failed": lambda e: e | {"success": False, "status": "a qubit was lost", "data": {}},
    "empty": lambda e: e | {"data": {"counts": {}}},
    "missing": lambda e: None,
    "short": lambda e: e | {"data": {"counts": {"0x0": 3}}},
}


class Service:
    """What outlives a process: the jobs, and the shots that they returned by circuit.

    `spoil(job number, circuit name, experiment)` may change or drop (None) a circuit's result.
    A result's header has the circuit's attributes in `echoes`. `on_accept` is called once a job is
    stored, before its id is returned.
    """

    def __init__(self, qubits=3, flips=0.0, spoil=None):
        self.qubits, self.flips = qubits, np.broadcast_to(flips, qubits)
        self.spoil = spoil or unspoilt
        self.jobs, self.billed, self.fault = {}, Counter(), None
        self.on_accept, self.shuffles, self.echoes = None, False, ("name", "metadata")
        self.rng, self.numbers = np.random.default_rng(5), itertools.count()

    def reach(self):
        if self.fault is not None:
            raise self.fault

    def sample(self, circuit, shots):
        reads = [
            (circuit.find_bit(step.qubits[0]).index, circuit.find_bit(step.clbits[0]).index)
            for step in circuit.get_instructions("measure")
        ]
        gates = circuit.copy_empty_like()
        for step in circuit.data:
            if step.name != "measure":
                gates.append(step)
        chances = Statevector(gates).probabilities()
        levels, outcomes = self.rng.choice(len(chances), shots, p=chances), 0
        for qubit, bit in reads:
            outcomes += (
                (levels >> qubit & 1) ^ (self.rng.random(shots) < self.flips[qubit])
            ) << bit
        return {hex(outcome): count for outcome, count in Counter(outcomes.tolist()).items()}


class HttpError(Exception):
    def __init__(self, status_code):
        super().__init__(f"status {status_code}")
        self.status_code = status_code


def unspoilt(number, name, experiment):
    return experiment


class QueuedJob(JobV1):
    def __init__(self, backend, circuits, shots):
        self.service, self.number = backend.service, next(backend.service.numbers)
        super().__init__(backend, f"job-{self.number}")
        self.circuits, self.shots = circuits, shots
        self.state, self.experiments = JobStatus.QUEUED, None

    def submit(self):
        raise NotImplementedError

    def status(self):
        self.service.reach()
        return self.state

    def cancel(self):
        self.service.reach()
        if self.state == JobStatus.DONE:
            raise RuntimeError("the job has finished")
        self.state = JobStatus.CANCELLED

    def result(self):
        self.service.reach()
        if self.state in (JobStatus.ERROR, JobStatus.CANCELLED):
            raise RuntimeError(f"the job ended as {self.state.name}")
        if self.experiments is None:
            self.state = JobStatus.DONE
            self.experiments = list(filter(None, map(self._experiment, self.circuits)))
            if self.service.shuffles:
                self.service.rng.shuffle(self.experiments)
        head = {"backend_name": "queued", "backend_version": "1", "job_id": self.job_id()}
        return Result.from_dict(head | {"success": True, "results": self.experiments})

    def _experiment(self, circuit):
        header = {name: getattr(circuit, name) for name in self.service.echoes}
        whole = {
            "success": True,
            "shots": self.shots,
            "data": {"counts": self.service.sample(circuit, self.shots)},
            "header": header | {"memory_slots": circuit.num_clbits},
        }
        experiment = self.service.spoil(self.number, label_of(circuit), whole)
        if experiment is not None:
            self.service.billed[label_of(circuit)] += sum(
                experiment["data"].get("counts", {}).values()
            )
        return experiment


@cache
def _target(qubits):
    return GenericBackendV2(qubits, seed=1).target


class Device(BackendV2):
    def __init__(self, service=None, name="queued"):
        super().__init__(name=name)
        self.service = service or Service()
        self._target = _target(self.service.qubits)

    target = property(lambda self: self._target)
    max_circuits = None

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def run(self, circuits, shots):
        self.service.reach()
        job = QueuedJob(self, circuits, shots)
        self.service.jobs[job.job_id()] = job
        if self.service.on_accept is not None:
            self.service.on_accept()
        return job

    def retrieve_job(self, job_id):
        self.service.reach()
        if job_id not in self.service.jobs:
            raise HttpError(404)
        return self.service.jobs[job_id]


def misreading(device=None):
    """Aer with another readout error on each qubit, and their matrices."""
    noise = NoiseModel()
    matrices = [np.array([[1 - e, 2 * e], [e, 1 - 2 * e]]) for e in 0.02 * np.arange(1, 6)]
    for qubit, matrix in enumerate(matrices):
        noise.add_readout_error(ReadoutError(matrix.T), [qubit])
    backend = AerSimulator() if device is None else noiseless(device)
    backend.set_options(noise_model=noise)
    return backend, matrices


def filling_disk(monkeypatch):
    """How many more writes the disk takes. The one that fills it is torn."""
    left, append = [10**6], disk.append

    def filling(file, data):
        left[0] -= 1
        if left[0] < 0:
            file.write(data[: len(data) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")
        append(file, data)

    monkeypatch.setattr(disk, "append", filling)
    return left
