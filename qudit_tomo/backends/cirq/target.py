"""What a Cirq `backend` argument names: a sampler, a device, a gate set."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cirq

from qudit_tomo.backends.cirq import devices
from qudit_tomo.backends.cirq.ideal import is_channel
from qudit_tomo.backends.cirq.simulator import DefaultSimulator
from qudit_tomo.backends.interface import Noise
from qudit_tomo.backends.objects import comes_from
from qudit_tomo.core.errors import Diagnostic


def is_kept(op: cirq.Operation) -> bool:
    """Tell whether an operation must run as written: a wait, or one tagged as "no_compile" is."""
    tags = {re.sub("[^a-z]", "", str(tag).lower()) for tag in op.tags}
    return isinstance(op.gate, cirq.WaitGate) or bool(tags & {"nocompile", "donotcompile"})


@dataclass(frozen=True)
class Target:
    sampler: Any = None
    device: cirq.Device | None = None
    gateset: cirq.CompilationTargetGateset | None = None
    # Those that hold for every circuit on this target.
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def name(self) -> str:
        processor = getattr(self.sampler, "processor", None)
        named = self.device or self.gateset or self.sampler
        return str(getattr(processor, "processor_id", type(named).__name__))

    @property
    def is_bare_simulator(self) -> bool:
        kinds = (DefaultSimulator, cirq.Simulator, cirq.DensityMatrixSimulator)
        return isinstance(self.sampler, kinds) and self.device is None and self.gateset is None

    @property
    def noise(self) -> Noise:
        simulator = self.sampler
        # A virtual processor wraps its simulator in a validating sampler.
        if comes_from(getattr(simulator, "processor", None), devices.VIRTUAL_PROCESSORS):
            simulator = simulator.processor._sampler._sampler
        if isinstance(simulator, DefaultSimulator) or (simulator is None and self.device is None):
            return Noise(False, False)
        if not isinstance(simulator, cirq.SimulatorBase):
            return Noise()
        # The same channel after every moment is gate noise: Cirq measures before it acts.
        model = simulator.noise
        afterwards = isinstance(model, cirq.ConstantQubitNoiseModel) and not model._prepend
        noisy = model != cirq.NO_NOISE
        return Noise(noisy, noisy and not afterwards)

    @property
    def measures_by_itself(self) -> bool:
        """AQT takes no measurement gate, and returns all its qubits."""
        return comes_from(self.sampler, devices.AQT)

    @cached_property
    def graph(self) -> Any:
        return devices.graph_of(self.device)

    def takes(self, part: cirq.Operation | cirq.Moment) -> bool:
        return self.fault(cirq.Circuit(part)) is None

    def fault(self, circuit: cirq.Circuit) -> str | None:
        """Say why the target would not take the circuit, if it would not."""
        simulated = self.sampler is None or isinstance(self.sampler, cirq.SimulatorBase)
        for op in circuit.all_operations():
            if cirq.control_keys(op) and comes_from(self.sampler, *devices.NO_CLASSICAL_CONTROL):
                return f"{op} is classically controlled"
            foreign = self.device is None and self.gateset is not None and op not in self.gateset
            if foreign and not (simulated and (is_kept(op) or is_channel(op))):
                return f"{op} is not in the gate set"
        try:
            if self.device is not None:
                self.device.validate_circuit(circuit)
        except (ValueError, NotImplementedError) as error:
            return str(error)
        return None


def target_for(backend: Any) -> Target:
    """Describe a sampler or processor, a device, a gate set, or a tuple of those."""
    sampler = device = gateset = None
    for item in backend if isinstance(backend, tuple) else [] if backend is None else [backend]:
        if comes_from(item, "cirq_google.engine.abstract_processor"):
            item = item.get_sampler()
        elif comes_from(item, "cirq_google.engine.processor_config"):
            item = item.sampler()
        if isinstance(item, cirq.Sampler):
            sampler = item
        elif isinstance(item, cirq.Device):
            device = item
        elif isinstance(item, cirq.CompilationTargetGateset):
            gateset = item
        else:
            raise TypeError(
                "backend must be a cirq.Sampler, a cirq_google processor, or a tuple of a sampler "
                f"with a cirq.Device or a CompilationTargetGateset; got {type(item).__name__}."
            )
    device = device or devices.device_of(sampler)
    return Target(sampler, device, gateset or devices.gateset_of(sampler, device))
