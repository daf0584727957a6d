"""Google's Quantum Engine, in place of the gRPC client under `EngineClient`."""

import cirq
import cirq_google
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import util, virtual_engine_factory
from cirq_google.engine.engine import EngineContext
from cirq_google.engine.engine_client import EngineClient
from google.api_core import exceptions

from tests.vendors.services.core import Refusal, Service

PROCESSOR = "projects/lab/processors/rainbow"
STATES = {"queued": "READY", "done": "SUCCESS", "failed": "FAILURE", "cancelled": "CANCELLED"}


def _rpc(handler):
    async def call(self, request):
        try:
            self.reach()
            return handler(self, request)
        except Refusal as refusal:
            raise exceptions.from_http_status(refusal.status, str(refusal)) from None
        except ConnectionError as error:
            raise exceptions.ServiceUnavailable(str(error)) from None

    return call


def _only(specification, kept):
    """The part of a device that lies on the qubits `kept`."""
    part = type(specification).FromString(specification.SerializeToString())
    part.valid_qubits[:] = kept
    for pairs in part.valid_targets:
        inside = [pair for pair in pairs.targets if set(pair.ids) <= set(kept)]
        del pairs.targets[:]
        pairs.targets.extend(inside)
    return part


class Google(Service):
    """Rainbow with two configurations: "all", which is the default, and "corner"."""

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.programs = {}
        whole = virtual_engine_factory.create_device_spec_from_processor_id("rainbow")
        self.configurations = {"all": whole, "corner": _only(whole, ["7_4", "7_5", "7_6", "8_5"])}

    def connect(self, configuration=None):
        client = EngineClient(verbose=False, max_retry_delay_seconds=0)
        client.grpc_client = self
        processor = cirq_google.Engine("lab", context=EngineContext(client=client)).get_processor(
            "rainbow"
        )
        return processor.get_sampler(configuration) if configuration else processor

    @_rpc
    def get_quantum_processor(self, request):
        return quantum.QuantumProcessor(
            name=PROCESSOR,
            device_spec=util.pack_any(self.configurations["all"]),
            default_device_config_key={"run": "today", "config_alias": "all"},
        )

    @_rpc
    def get_quantum_processor_config(self, request):
        if (name := request.name.rpartition("/")[2]) not in self.configurations:
            raise Refusal(404)
        return quantum.QuantumProcessorConfig(
            name=f"{PROCESSOR}/configSnapshots/1/configs/{name}",
            device_specification=util.pack_any(self.configurations[name]),
            characterization=util.pack_any(v2.metrics_pb2.MetricsSnapshot()),
        )

    @_rpc
    def create_quantum_program(self, request):
        self.programs[request.quantum_program.name] = request.quantum_program
        return request.quantum_program

    @_rpc
    def create_quantum_job(self, request):
        job = request.quantum_job
        if job.name in self.jobs:
            raise Refusal(409)
        code = util.unpack_any(self.programs[request.parent].code, v2.program_pb2.Program())
        circuits = [
            one[-1] for one in cirq_google.CIRCUIT_SERIALIZER.deserialize_multi_program(code)
        ]
        alias = job.scheduling_config.processor_selector.device_config_selector.config_alias
        for circuit in circuits:
            cirq_google.GridDevice.from_proto(self.configurations[alias]).validate_circuit(circuit)
        context = util.unpack_any(job.run_context, v2.run_context_pb2.RunContext())
        shots = context.parameter_sweeps[0].repetitions
        return self._described(self.accept(circuits, shots, job, job_id=job.name))

    def _sample(self, circuit, shots):
        return cirq.Simulator(seed=int(self._seeds.integers(2**31))).run(circuit, repetitions=shots)

    def _described(self, job):
        return quantum.QuantumJob(name=job.id, execution_status={"state": STATES[job.state]})

    @_rpc
    def get_quantum_job(self, request):
        return self._described(self.poll(request.name))

    @_rpc
    def cancel_quantum_job(self, request):
        self.cancel(request.name)

    @_rpc
    def get_quantum_result(self, request):
        job, whole = self.jobs[request.parent], v2.result_pb2.Result()
        for circuit, result in zip(job.circuits, job.bits, strict=True):
            v2.results_to_proto([[result]], v2.find_measurements(circuit), out=whole)
        return quantum.QuantumResult(result=util.pack_any(whole))
