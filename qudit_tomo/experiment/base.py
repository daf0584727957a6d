"""What our experiments share: a preparation, followed by settings, on chosen physical qubits."""

import inspect
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from qiskit.circuit import Clbit, QuantumCircuit
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import BaseExperiment, ParallelExperiment

from qudit_tomo.backends.interface import Compiled, Noise, Selection
from qudit_tomo.backends.qiskit import heralds, preparation
from qudit_tomo.backends.qiskit.aer_noise import noise_of
from qudit_tomo.backends.qiskit.compiler import Compiler, compiler_for
from qudit_tomo.backends.qiskit.executors import is_simulator
from qudit_tomo.backends.qiskit.program import QiskitProgram
from qudit_tomo.backends.qiskit.region import TRANSPILE_OPTIONS, Region
from qudit_tomo.backends.qiskit.targets import aer_method
from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.foreign import is_qobj
from qudit_tomo.core.register import Register
from qudit_tomo.experiment.data import METADATA_KEY
from qudit_tomo.runner.dispatch import job_seed
from qudit_tomo.states.parsing import pure_vector
from qudit_tomo.synthesis import Setting


class PreparationExperiment(BaseExperiment):  # type: ignore[misc]
    """A subclass gives `_settings`, and adds what its analysis needs to `_metadata`.

    The arguments are those of `PureStateTomography`.
    """

    def __init__(
        self,
        prep: Any,
        backend: Any,
        physical_qubits: Sequence[int] | None,
        *,
        measurement_indices: Sequence[int] | None,
        mitigate: bool,
        conditional_circuit_clbits: Any = False,
    ) -> None:
        if not isinstance(mitigate, bool):
            raise TypeError(f"mitigate must be True or False, got {mitigate!r}.")
        given = _as_circuit(prep)
        self._mitigate = mitigate
        self._measured = preparation.measured_qubits(given, measurement_indices)
        names = preparation.logical_names(given, self._measured)
        self._register = Register((2,) * len(names), little_endian=True, names=names)
        self._conditional = _conditional_bits(given, conditional_circuit_clbits)
        self._heralds = list(heralds.wanted_bits(given, _written(given, self._conditional)))
        self._prep = preparation.cleaned(given, self._measured, self._heralds)
        qubits = list(range(given.num_qubits))
        if given.layout is not None:
            self._prep, qubits = preparation.compacted(self._prep, self._measured)
            self._measured = [qubits.index(index) for index in self._measured]
        if physical_qubits is not None:
            if len(physical_qubits) != len(qubits):
                raise refusal(
                    f"{option('physical_qubits', physical_qubits)} must name one qubit for each "
                    f"of the preparation's {len(qubits)}; choose a subset with "
                    "measurement_indices."
                )
            qubits = [checks.whole_number("A physical qubit", q, 0) for q in physical_qubits]
        super().__init__(qubits, backend=backend)

    @abstractmethod
    def _settings(self) -> tuple[Sequence[Setting], str]:
        """Give the gates of each circuit, and their fingerprint.

        A label may come more than once.
        """

    def program(self, outcome: int = 0, compiler: Compiler | None = None) -> QiskitProgram:
        """Give the preparation where the conditional bits read `outcome`, by default uncompiled."""
        values = {bit: outcome >> place & 1 for place, bit in enumerate(self._conditional)}
        selection = Selection(self._measured, {bit: values[bit] for bit in self._heralds})
        return QiskitProgram(self._prep, compiler or compiler_for(None), selection, self._noise())

    def _noise(self) -> Noise:
        if aer_method(self.backend) is None:
            return Noise()
        return noise_of(self.run_options.get("noise_model") or self.backend.options.noise_model)

    def circuits(self) -> list[QuantumCircuit]:
        return self._circuits(compiler_for(None))

    def _circuits(self, compiler: Compiler) -> list[QuantumCircuit]:
        program, (settings, fingerprint) = self.program(0, compiler), self._settings()
        built = program.build(settings, fingerprint)
        labelled = [(setting.label, one) for setting, one in zip(settings, built, strict=True)]
        calibrations: dict[str, Compiled] = {}
        for wires in dict.fromkeys(compiled.wires for compiled in built if self._mitigate):
            calibrations |= program.calibrations(wires)
        labelled += calibrations.items()
        for label, compiled in labelled:
            compiled.circuit.metadata |= {"label": label, "wires": list(compiled.wires)}
            # The analysis sorts the shots by every outcome, and drops none.
            compiled.circuit.metadata.pop("postselect", None)
        return [compiled.circuit for _, compiled in labelled]

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        given = {name: self.transpile_options[name] for name in self._set_transpile_options}
        if unused := sorted(given.keys() - TRANSPILE_OPTIONS):
            warnings.warn(
                f"The transpile options {unused} are not used: the backend and physical_qubits "
                "say where the circuits go.",
                stacklevel=2,
            )
        options = {name: given[name] for name in given.keys() & TRANSPILE_OPTIONS}
        region = Region(self.backend, self.physical_qubits, options)
        circuits = [region.on_device(circuit) for circuit in self._circuits(region.compiler)]
        if _called_by_parallel_experiment():
            for circuit in circuits:
                self._check_parallel(circuit)
        return circuits

    def _check_parallel(self, circuit: QuantumCircuit) -> None:
        if circuit.has_control_flow_op():
            raise refusal(
                "ParallelExperiment cannot run feed-forward, since it renames the bits that a "
                f"condition reads. Use {option('scheme', 'local')} and a preparation with no "
                "condition, or use BatchExperiment."
            )
        used = {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}
        if outside := sorted(used - set(self.physical_qubits)):
            raise ValueError(
                f"The physical qubits {list(self.physical_qubits)} are not coupled to each other, "
                f"and ParallelExperiment forbids routing through {outside}; choose neighbours."
            )

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> Any:
        """Send the jobs.

        A simulator would give the circuits of one job the same or overlapping random streams.
        """
        seed = options.get("seed_simulator")
        dynamic = any(circuit.has_control_flow_op() for circuit in circuits)
        if sampler is not None or not is_simulator(self.backend) or (seed is None and not dynamic):
            return super()._run_jobs(circuits, sampler, **options)
        jobs = []
        for index, circuit in enumerate(circuits):
            seeded = {} if seed is None else {"seed_simulator": job_seed(seed, str(index))}
            jobs += super()._run_jobs([circuit], None, **options | seeded)
        return jobs

    def _metadata(self) -> dict[str, Any]:
        described = {
            "qubits": len(self._measured),
            "names": list(self._register.names),
            "mitigate": self._mitigate,
            "conditional_clbits": self._conditional,
        }
        return {**super()._metadata(), METADATA_KEY: described}


def _conditional_bits(circuit: QuantumCircuit, given: Any) -> list[int]:
    """Give the indices of the bits, the least significant digit of an outcome first."""
    if given is None or isinstance(given, bool):
        given = circuit.clbits if given else []
    bits = [
        circuit.find_bit(b).index if isinstance(b, Clbit) and b in circuit.clbits else b
        for b in given
    ]
    bits = [checks.whole_number("A conditional clbit", b, 0, circuit.num_clbits - 1) for b in bits]
    if bits and not _written(circuit, bits):
        raise ValueError(
            f"conditional_circuit_clbits holds {bits}, but the preparation measures nothing into "
            "them; measure the herald qubits there."
        )
    in_registers = [bit for register in circuit.cregs for bit in register]
    if bits and in_registers != circuit.clbits[: len(in_registers)]:
        raise ValueError(
            "The framework joins counts register by register, and this circuit's classical bits "
            "are in another order; put them all in one ClassicalRegister."
        )
    return bits


def _written(circuit: QuantumCircuit, bits: Sequence[int]) -> dict[int, int]:
    """Post-select on those of `bits` that the circuit measures into."""
    written = {circuit.find_bit(bit).index for step in circuit.data for bit in step.clbits}
    return {bit: 0 for bit in bits if bit in written}


def _as_circuit(prep: Any) -> QuantumCircuit:
    if isinstance(prep, QuantumCircuit):
        return prep
    if is_qobj(prep):
        prep = Statevector(pure_vector(prep, "prep"))
    if isinstance(prep, Statevector):
        prep = StatePreparation(prep)
    if not getattr(prep, "num_qubits", None):
        raise TypeError(
            f"prep must be a QuantumCircuit, an instruction or a Statevector; got {prep!r}."
        )
    circuit = QuantumCircuit(prep.num_qubits, getattr(prep, "num_clbits", 0))
    circuit.append(prep, circuit.qubits, circuit.clbits)
    return circuit


def _called_by_parallel_experiment() -> bool:
    """Look for a parallel parent, of which an experiment is not told until after its shots."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not ParallelExperiment._combined_circuits.__code__:
        frame = frame.f_back
    return frame is not None
