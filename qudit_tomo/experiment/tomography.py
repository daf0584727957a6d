"""The experiment: a plan's circuits on the chosen physical qubits."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import ControlFlowOp, QuantumCircuit
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_experiments.framework import BaseExperiment, ParallelExperiment

from qudit_tomo.backends.interface import Compiled, Noise, Selection
from qudit_tomo.backends.qiskit import ideal, preparation
from qudit_tomo.backends.qiskit.compiler import Compiler, compiler_for
from qudit_tomo.backends.qiskit.executors import is_simulator
from qudit_tomo.backends.qiskit.program import QiskitProgram
from qudit_tomo.backends.qiskit.region import Region
from qudit_tomo.core import checks
from qudit_tomo.experiment.analysis import METADATA_KEY, PureStateTomographyAnalysis
from qudit_tomo.files import count_records
from qudit_tomo.results.estimate import check_estimator
from qudit_tomo.runner.choice import first_plan
from qudit_tomo.runner.dispatch import job_seed
from qudit_tomo.synthesis import settings_for


class PureStateTomography(BaseExperiment):  # type: ignore[misc]
    """Pure-state tomography as a qiskit-experiments experiment.

    As in the rest of that framework, the run option `shots` is for each circuit.

    Args:
        prep: A circuit, an instruction or a `Statevector`. `circuit` is another name for it.
        backend: Where to run.
        physical_qubits: One for each qubit of `prep`. None takes the first ones, or those that a
            transpiled `prep` is on.
        measurement_indices: The qubits of `prep` that hold the state. None takes all.
        dimension, bases, scheme, method, rank: As for `qudit_tomo.run`.
        mitigate: True adds readout calibration circuits.
        analysis: Another analysis, or None for none.
        target: The state for `state_fidelity`, or None. By default the ideal preparation, if
            that is one pure state.
    """

    def __init__(
        self,
        prep: Any = None,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        measurement_indices: Sequence[int] | None = None,
        dimension: int | None = None,
        bases: int = 3,
        scheme: str = "auto",
        method: str = "likelihood",
        rank: int | None = None,
        mitigate: bool = False,
        analysis: Any = "default",
        target: Any = "default",
        circuit: Any = None,
    ) -> None:
        if prep is not None and circuit is not None:
            raise TypeError("prep and circuit are two names for one argument; give only one.")
        if not isinstance(mitigate, bool):
            raise TypeError(f"mitigate must be True or False, got {mitigate!r}.")
        given = _as_circuit(circuit if prep is None else prep)
        self._measured = preparation.measured_qubits(given, measurement_indices)
        self._prep, self._mitigate = preparation.cleaned(given, self._measured), mitigate
        qubits = list(range(given.num_qubits))
        if given.layout is not None:
            self._prep, qubits = preparation.compacted(self._prep, self._measured)
            self._measured = [qubits.index(index) for index in self._measured]
        if physical_qubits is not None:
            if len(physical_qubits) != len(qubits):
                raise ValueError(
                    f"physical_qubits={physical_qubits!r} must name one qubit for each of the "
                    f"preparation's {len(qubits)}; choose a subset with measurement_indices."
                )
            qubits = [checks.whole_number("A physical qubit", q, 0) for q in physical_qubits]
        shape = [2] * len(self._measured)
        self.plan = first_plan(shape, dimension=dimension, bases=bases, scheme=scheme)
        self._settings = settings_for(self.plan, shape)
        check_estimator(self.plan, method, rank)
        if isinstance(analysis, str):
            checks.one_of("analysis", analysis, ["default"])
            analysis = PureStateTomographyAnalysis(method, rank)
        if isinstance(analysis, PureStateTomographyAnalysis) and (
            analysis.options.target is None or not isinstance(target, str)
        ):
            analysis.set_options(target=self._target(target))
        super().__init__(qubits, analysis=analysis, backend=backend)

    def _target(self, target: Any) -> Statevector | None:
        dimension = self.plan.dimension
        if isinstance(target, str):
            checks.one_of("target", target, ["default"])
            state = ideal.ideal_state(self._prep, self._measured, {}, np.inf)
            if state is None or not np.allclose(state[dimension:], 0):
                return None
            return Statevector(state[:dimension])
        if isinstance(target, DensityMatrix):
            if not np.isclose(target.purity(), 1):
                raise ValueError("target is a mixed state; give a pure one, or None.")
            target = target.to_statevector()
        return None if target is None else Statevector(checks.target_vector(target, dimension))

    def circuits(self) -> list[QuantumCircuit]:
        return self._circuits(compiler_for(None))

    def _circuits(self, compiler: Compiler) -> list[QuantumCircuit]:
        program = QiskitProgram(self._prep, compiler, Selection(self._measured), Noise())
        built = program.build(self._settings, self.plan.fingerprint)
        labelled: dict[str, Compiled] = dict(zip(self.plan.labels, built, strict=True))
        for wires in dict.fromkeys(compiled.wires for compiled in built if self._mitigate):
            labelled |= program.calibrations(wires)
        for label, compiled in labelled.items():
            compiled.circuit.metadata |= {"label": label, "wires": list(compiled.wires)}
        return [compiled.circuit for compiled in labelled.values()]

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if self._set_transpile_options:
            warnings.warn(
                f"The transpile options {sorted(self._set_transpile_options)} are not used: the "
                "preparation must be compiled once for all bases. Transpile it yourself instead.",
                stacklevel=2,
            )
        if self.backend is None:
            places, width = dict(enumerate(self.physical_qubits)), 1 + max(self.physical_qubits)
            circuits = [preparation.moved(c, places, width) for c in self.circuits()]
        else:
            region = Region(self.backend, self.physical_qubits)
            circuits = [region.on_device(circuit) for circuit in self._circuits(region.compiler)]
        if _called_by_parallel_experiment():
            for circuit in circuits:
                self._check_parallel(circuit)
        return circuits

    def _check_parallel(self, circuit: QuantumCircuit) -> None:
        if any(isinstance(step.operation, ControlFlowOp) for step in circuit.data):
            raise ValueError(
                "ParallelExperiment cannot run feed-forward, since it renames the bits that a "
                'condition reads. Use scheme="local" and a preparation with no condition, or use '
                "BatchExperiment."
            )
        used = {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}
        if outside := sorted(used - set(self.physical_qubits)):
            raise ValueError(
                f"The physical qubits {list(self.physical_qubits)} are not coupled to each other, "
                f"and ParallelExperiment forbids routing through {outside}; choose neighbours."
            )

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> Any:
        """A simulator would give the circuits of one job the same or overlapping random streams."""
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
            "plan": count_records.plan_to_json(self.plan),
            "qubits": len(self._measured),
            "mitigate": self._mitigate,
        }
        return {**super()._metadata(), METADATA_KEY: described}


def _as_circuit(prep: Any) -> QuantumCircuit:
    if isinstance(prep, QuantumCircuit):
        return prep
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
    """An experiment is not told of its parent, and the failure would come only after the shots."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not ParallelExperiment._combined_circuits.__code__:
        frame = frame.f_back
    return frame is not None
