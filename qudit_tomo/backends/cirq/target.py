"""What a Cirq `backend` argument names: a sampler, a device, a gate set."""

from dataclasses import dataclass
from typing import Any

import cirq

from qudit_tomo.backends.cirq.simulator import DefaultSimulator
from qudit_tomo.backends.interface import Noise
from qudit_tomo.backends.objects import comes_from

# Vendors whose samplers take no classical control, though no device is at hand to say so.
NO_CLASSICAL_CONTROL = ("cirq_ionq", "cirq_aqt", "cirq_pasqal", "qsimcirq")
VIRTUAL_PROCESSORS = "cirq_google.engine.abstract_local_processor"


@dataclass(frozen=True)
class Target:
    sampler: Any = None
    device: cirq.Device | None = None
    gateset: cirq.CompilationTargetGateset | None = None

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
        if comes_from(getattr(simulator, "processor", None), VIRTUAL_PROCESSORS):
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
        return comes_from(self.sampler, "cirq_aqt")

    def fault(self, circuit: cirq.Circuit) -> str | None:
        """Why the target would not take the circuit, if it would not."""
        for op in circuit.all_operations():
            if cirq.control_keys(op) and comes_from(self.sampler, *NO_CLASSICAL_CONTROL):
                return f"{op} is classically controlled"
            if self.device is None and self.gateset is not None and op not in self.gateset:
                return f"{op} is not in the gate set"
        try:
            if self.device is not None:
                self.device.validate_circuit(circuit)
        except ValueError as error:
            return str(error)
        return None


def target_for(backend: Any) -> Target:
    """`backend` is one of, or a tuple of: a sampler or processor, a device, a gate set."""
    sampler = device = gateset = None
    for item in backend if isinstance(backend, tuple) else [] if backend is None else [backend]:
        if comes_from(item, "cirq_google.engine.abstract_processor"):
            item = item.get_sampler()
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
    if device is None and comes_from(sampler, "cirq_google.engine.processor_sampler"):
        device = sampler.processor.get_device()  # type: ignore[union-attr]
    return Target(sampler, device, gateset or _vendor_gateset(sampler, device))


def _vendor_gateset(sampler: Any, device: cirq.Device | None) -> Any:
    if comes_from(sampler, "cirq_aqt") or comes_from(device, "cirq_aqt"):
        from cirq_aqt.aqt_target_gateset import AQTTargetGateset

        return AQTTargetGateset()
    if comes_from(sampler, "cirq_ionq"):
        from cirq_ionq import IonQTargetGateset

        return IonQTargetGateset()
    if device is None:
        return None
    offered = [
        *getattr(device.metadata, "compilation_target_gatesets", ()),
        getattr(device, "gateset", None),
    ]
    usable = [gates for gates in offered if isinstance(gates, cirq.CompilationTargetGateset)]
    usable.sort(key=lambda gates: not isinstance(gates, cirq.CZTargetGateset))
    return usable[0] if usable else cirq.CZTargetGateset()
