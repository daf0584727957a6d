"""A vendor's service in memory: jobs, a bill, and faults on request.

Each vendor's module speaks that vendor's wire format on top of it. The real client classes reach
it through their HTTP or gRPC layer, which is the only part that is replaced.
"""

import io
import json
import signal
import socket
import threading
import time
import uuid
from dataclasses import dataclass, field
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np
from qiskit_aer import AerSimulator


class Refusal(Exception):
    """The service answers with this HTTP status."""

    def __init__(self, status, message="refused"):
        super().__init__(message)
        self.status = status


@dataclass
class StoredJob:
    """`circuits` are in Qiskit's form, rebuilt from the `payload` that came over the wire."""

    id: str
    tag: str | None
    circuits: list
    shots: int
    payload: object
    state: str = "queued"
    bits: list = field(default_factory=list)


class Service:
    """Jobs stay queued while it is `paused`, and otherwise finish when they are asked about.

    Attributes:
        outage: How many more requests find the network down.
        key_expired: Whether every request gets a 401.
        on_accept: Called when a job has been stored, and before the client has the answer.
        on_poll: Called when a job's state is asked for.
    """

    searchable = cancels = detaches = fetchable = True

    def __init__(self, monkeypatch):
        self.jobs, self.paused, self.fail_next = {}, False, False
        self.outage, self.key_expired = 0, False
        self.on_accept = self.on_poll = None
        self._seeds = np.random.default_rng(7)

        def no_network(*_):
            raise AssertionError("A test tried to reach the network.")

        monkeypatch.setattr(socket.socket, "connect", no_network)
        monkeypatch.setattr(socket, "getaddrinfo", no_network)
        # The clients pause between polls and retries.
        monkeypatch.setattr(time, "sleep", lambda _: None)

    @property
    def paid_jobs(self):
        return [job for job in self.jobs.values() if job.state in ("queued", "done")]

    @property
    def bill(self):
        return sum(job.shots * len(job.circuits) for job in self.paid_jobs)

    def reach(self):
        if self.outage:
            self.outage -= 1
            raise ConnectionResetError("the line dropped")
        if self.key_expired:
            raise Refusal(401, "API key has expired")

    def accept(self, circuits, shots, payload, tag=None, job_id=None):
        job = StoredJob(job_id or str(uuid.uuid4()), tag, circuits, shots, payload)
        if self.fail_next:
            job.state, self.fail_next = "failed", False
        self.jobs[job.id] = job
        self._call_once("on_accept")
        return job

    def _call_once(self, name):
        if (call := getattr(self, name)) is not None:
            setattr(self, name, None)
            call()

    def poll(self, job_id):
        self._call_once("on_poll")
        if job_id not in self.jobs:
            raise Refusal(404, "no such job")
        job = self.jobs[job_id]
        if job.state == "queued" and not self.paused:
            job.state, job.bits = "done", [self._sample(c, job.shots) for c in job.circuits]
        return job

    def cancel(self, job_id):
        if self.jobs[job_id].state != "queued":
            raise Refusal(409, "the job has ended")
        self.jobs[job_id].state = "cancelled"

    def _sample(self, circuit, shots):
        """An array (shots, classical bits), with bit 0 first."""
        seed = int(self._seeds.integers(2**31))
        (counts,) = AerSimulator().run(circuit, shots=shots, seed_simulator=seed).result().results
        outcomes = [int(key, 16) for key in counts.data.counts]
        rows = np.array(outcomes)[:, None] >> np.arange(circuit.num_clbits) & 1
        return self._seeds.permutation(np.repeat(rows, list(counts.data.counts.values()), axis=0))

    def answer(self, method, url, body):
        """The status and the bytes of the reply to an HTTP request, from the subclass's `route`."""
        parts = urlsplit(url)
        try:
            self.reach()
            path = [unquote(part) for part in parts.path.strip("/").split("/")]
            status, reply = 200, self.route(method, path, parse_qs(parts.query), body)
        except Refusal as refusal:
            status, reply = refusal.status, {"code": refusal.status, "message": str(refusal)}
        return status, (reply if isinstance(reply, str) else json.dumps(reply)).encode()

    def serve_requests(self, monkeypatch):
        """Answer whatever is sent with the package requests."""
        import requests

        def send(_, request, **__):
            response = requests.Response()
            try:
                self.headers = request.headers
                response.status_code, body = self.answer(request.method, request.url, request.body)
            except ConnectionError as error:
                raise requests.ConnectionError(error, request=request) from None
            response.raw, response.url, response.request = io.BytesIO(body), request.url, request
            response.headers["Content-Type"] = "application/json"
            return response

        monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send)


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    if threading.current_thread() is not threading.main_thread():
        # Cirq's scheduler forgets a Ctrl-C that comes in the same instant as the reply it awaits.
        threading.Event().wait(0.5)


def kill():
    """Stop the call with nothing more written to its checkpoint, as a kill would."""
    raise Killed


class Killed(BaseException):
    pass


def drop_the_line():
    raise ConnectionResetError("the line dropped")


def time_out_at_the_gateway():
    raise Refusal(503)
