"""Compile the preparation and the rotations apart, and check both against the target."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.circuit import ControlFlowOp, QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary as EQUIVALENCES
from qiskit.circuit.library import RZGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import BasisTranslator

from qudit_tomo.backends.qiskit.fences import fenced, unfenced
from qudit_tomo.backends.qiskit.heralds import split_final
from qudit_tomo.backends.qiskit.preparation import compacted, moved
from qudit_tomo.backends.qiskit.targets import aer_method, has_angle_bounds, target_of

# Aer takes this gate natively, but fails on some and ignores `up_to_diagonal` on others.
UNSAFE_NATIVE = "multiplexer"
DIRECTIVES = ("barrier", "store")


class Compiler:
    """For one target. With none, circuits are left as they are.

    Args:
        pinned: Each qubit of a preparation stays on the physical qubit of its own number.
        backend: The target's owner, which may bring transpiler stages of its own.
        options: For the transpiler. They also lift the guard on native gates.
    """

    def __init__(
        self,
        target: Target | None,
        name: str,
        *,
        feeds_forward: bool = True,
        pinned: bool = False,
        backend: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.target, self.name, self.pinned = target, name, pinned
        self.backend, self.options = backend, dict(options or {})
        self.feeds_forward = feeds_forward and (target is None or "if_else" in target)
        # Without a coupling map there is nothing to choose, so qubits and gates stay as written.
        self.places = target is not None and target.build_coupling_map() is not None
        self.scheduler = self.options.pop("scheduling_method", None) or _stage(
            backend, "scheduling"
        )
        self._translator: Any = None

    def fault(self, circuit: QuantumCircuit, wires: Sequence[int] | None = None) -> str | None:
        """The first instruction that the target does not support, if any."""
        if self.target is None:
            return None
        if not (self.places or circuit.has_control_flow_op()):
            names = (name for name in circuit.count_ops() if name not in DIRECTIVES)
            return next((n for n in names if n not in self.target or n == UNSAFE_NATIVE), None)
        for step in circuit.data:
            indices = [circuit.find_bit(qubit).index for qubit in step.qubits]
            qubits = tuple(indices if wires is None else [wires[index] for index in indices])
            if isinstance(step.operation, ControlFlowOp):
                inner = (self.fault(block, qubits) for block in step.operation.blocks)
                known = step.name in self.target or step.name == "box"
                if found := next(filter(None, inner), None if known else step.name):
                    return found
            elif step.name not in DIRECTIVES and not self._supports(step, qubits):
                return f"{step.name} on qubits {list(qubits)}"
        return None

    def _supports(self, step: Any, qubits: tuple[int, ...]) -> bool:
        assert self.target is not None
        if not self.places:
            return step.name in self.target and step.name != UNSAFE_NATIVE
        angles = step.params if has_angle_bounds(self.target, step.name) else None
        return bool(self.target.instruction_supported(step.name, qubits, parameters=angles))

    def checked(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if found := self.fault(circuit):
            raise ValueError(
                f"{self.name} does not support {found}; rewrite it, or change backend."
            )
        return _quarter_turns(circuit) if aer_method(self.backend) == "stabilizer" else circuit

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """A whole circuit, checked, and through the backend's own scheduling stage.

        That stage may take the circuit to end in its measurements (IQM's drops the last phases),
        so it must never see the preparation alone.
        """
        circuit = self.checked(circuit)
        if self.scheduler is None:
            return circuit
        body, final = split_final(circuit, ())
        # Or the stage may list a measurement before another qubit's last gate, and then refuse.
        used = {qubit for step in circuit.data for qubit in step.qubits}
        body.barrier([qubit for qubit in circuit.qubits if qubit in used])
        for step in final:
            body._append(step)
        manager = generate_preset_pass_manager(
            0,
            target=self.target,
            initial_layout=list(range(circuit.num_qubits)) if self.places else None,
            scheduling_method=self.scheduler,
            qubits_initially_zero=False,
        )
        return unfenced(self._passed(manager, fenced(body, self.target)))

    def preparation(
        self,
        prep: QuantumCircuit,
        measured: Sequence[int],
        physical: bool,
        rotation: QuantumCircuit,
        chosen: Sequence[int] | None = None,
    ) -> tuple[QuantumCircuit, list[int]]:
        """The compiled preparation, and where it leaves the measured qubits.

        `rotation` is a typical one to follow: the layout is chosen with it and its readout in view.
        `chosen` is a physical qubit for each of the preparation's.
        """
        if chosen is not None:
            self.check_chosen(chosen)
            prep = moved(prep, dict(enumerate(chosen)), 1 + max(chosen))
            measured, physical = [chosen[index] for index in measured], True
        pinned = self.pinned or chosen is not None
        if not (self.places or self.options):
            return self.translated(prep), list(measured)
        if self.target is None or not self.places:
            done = self._run(prep)
            ends = done.layout.final_index_layout() if done.layout else range(prep.num_qubits)
            return done, [ends[index] for index in measured]
        width = self.target.num_qubits
        if (
            (physical or prep.num_qubits == width)
            and not self.fault(prep)
            and max(measured) < width
            and not self.options
        ):
            kept = range(min(width, prep.num_qubits))
            return moved(prep, dict(zip(kept, kept, strict=True)), width), list(measured)
        # Through a barrier, a qubit that only waits makes the others wait.
        delays = (step for step in prep.data if step.name == "delay" and prep.num_qubits < width)
        needed = [*measured, *(prep.find_bit(step.qubits[0]).index for step in delays)]
        small, kept_indices = compacted(prep, range(prep.num_qubits) if self.pinned else needed)
        if "optimization_level" not in self.options:
            small = fenced(small, self.target)
        wires = [kept_indices.index(index) for index in measured]
        self._check_width(small)
        layout = kept_indices
        if not pinned:
            probe = small.copy()
            probe.add_register(*rotation.cregs)
            probe.barrier()
            probe.compose(rotation, wires, rotation.clbits, inplace=True)
            layout = self._run(probe).layout.initial_index_layout(filter_ancillas=True)
        compiled = self._run(small, layout)
        ends = compiled.layout.final_index_layout()
        return unfenced(compiled), [ends[wire] for wire in wires]

    def rotation(self, circuit: QuantumCircuit, where: Sequence[int], width: int) -> QuantumCircuit:
        """`circuit` on a register of `width` qubits, starting from the physical qubits `where`."""
        if self.places:
            return self._run(circuit, list(where), fresh=False)
        native = self._run(circuit, fresh=False) if self.options else self.translated(circuit)
        return moved(native, dict(enumerate(where)), width)

    def _run(
        self, circuit: QuantumCircuit, layout: Any = None, fresh: bool = True
    ) -> QuantumCircuit:
        usual = {
            "optimization_level": 2,
            "seed_transpiler": 0,
            "translation_method": _stage(self.backend, "translation"),
        }
        manager = generate_preset_pass_manager(
            target=self.target,
            initial_layout=layout,
            **usual | self.options | {"qubits_initially_zero": fresh},
        )
        return self._passed(manager, circuit)

    def translated(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if not self.fault(circuit):
            return circuit
        plain = all(s.is_standard_gate() or s.name in ("barrier", "measure") for s in circuit.data)
        if plain and aer_method(self.backend):
            # A preset pass manager takes seconds to load its plugins, and these gates need none.
            return self._passed(
                PassManager(BasisTranslator(EQUIVALENCES, None, self.target)), circuit
            )
        if self._translator is None:
            self._translator = generate_preset_pass_manager(
                0,
                target=self.target,
                translation_method=_stage(self.backend, "translation"),
                qubits_initially_zero=False,
            )
        small, kept = compacted(circuit, [])
        self._check_width(small)
        small = self._passed(self._translator, small)
        while UNSAFE_NATIVE in small.count_ops():
            small = self._passed(self._translator, small.decompose([UNSAFE_NATIVE]))
        return moved(small, dict(enumerate(kept)), circuit.num_qubits)

    def check_chosen(self, chosen: Sequence[int]) -> None:
        width = None if self.target is None else self.target.num_qubits
        if width and max(chosen) >= width:
            raise ValueError(
                f"physical_qubits holds {max(chosen)}, but {self.name} has {width} qubits; count "
                "from 0."
            )

    def _check_width(self, circuit: QuantumCircuit) -> None:
        assert self.target is not None
        if self.target.num_qubits and circuit.num_qubits > self.target.num_qubits:
            raise ValueError(
                f"The circuit uses {circuit.num_qubits} qubits, but {self.name} has "
                f"{self.target.num_qubits}; choose a larger backend."
            )

    def _passed(self, manager: Any, circuit: QuantumCircuit) -> QuantumCircuit:
        try:
            return manager.run(circuit)
        except QiskitError as error:
            raise ValueError(
                f"The circuit cannot be compiled for {self.name}: {error.message} Rewrite it, or "
                "choose a backend that supports it."
            ) from error


def _stage(backend: Any, kind: str) -> str | None:
    """The plugin that a vendor names for a stage. Aer's own only shortens its list of gates."""
    named = getattr(backend, f"get_{kind}_stage_plugin", None)
    return None if named is None or aer_method(backend) else named()


def _quarter_turns(circuit: QuantumCircuit) -> QuantumCircuit:
    """Aer's stabilizer method lists rz, but takes only exact multiples of pi / 2."""
    exact = circuit.copy_empty_like()
    for step in circuit.data:
        if step.is_control_flow():
            blocks = [_quarter_turns(block) for block in step.operation.blocks]
            step = step.replace(operation=step.operation.replace_blocks(blocks))
        elif step.name == "rz":
            turns = float(step.params[0]) / (math.pi / 2)
            if abs(turns - round(turns)) > 1e-9:
                raise ValueError(
                    "Aer's stabilizer method runs only Clifford gates, and these circuits hold "
                    'others; use method="automatic" or "matrix_product_state".'
                )
            step = step.replace(operation=RZGate(((round(turns) + 1) % 4 - 1) * math.pi / 2))
        exact._append(step)
    return exact


def compiler_for(backend: Any, feeds_forward: bool = True) -> Compiler:
    if backend is None:
        return Compiler(None, "this sampler", feeds_forward=feeds_forward)
    return Compiler(target_of(backend), backend.name, backend=backend)
