"""Compile the preparation and the rotations apart, and check both against the target."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Self

from qiskit.circuit import ControlFlowOp, QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary as EQUIVALENCES
from qiskit.circuit.library import RGate, RZGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import BasisTranslator

from qudit_tomo.backends.qiskit.fences import fenced, unfenced
from qudit_tomo.backends.qiskit.heralds import split_final
from qudit_tomo.backends.qiskit.ion_pulses import as_pulses, takes_pulses
from qudit_tomo.backends.qiskit.preparation import IDLE, compacted, moved, without_leading_resets
from qudit_tomo.backends.qiskit.targets import (
    aer_method,
    dead_couplers,
    has_angle_bounds,
    pruned,
    target_of,
    used_couplers,
)
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.errors import Diagnostic

# Aer takes this gate natively, but fails on some and ignores `up_to_diagonal` on others.
UNSAFE_NATIVE = "multiplexer"
DIRECTIVES = ("barrier", "store")


class Placed(NamedTuple):
    """A compiled circuit, with the physical qubits on which the measured ones end and start.

    `is_moved` says whether routing leaves any qubit in another place.
    """

    circuit: QuantumCircuit
    ends: list[int]
    starts: list[int]
    is_moved: bool = False


class Compiler:
    """Compiles for one target. With none, circuits are left as they are.

    Args:
        feeds_forward: False if the backend cannot run the dynamic scheme, whatever its target says.
        resets: False if it cannot reset a qubit, whatever its target says.
        touches_every_qubit: Whether each measured qubit must have a gate.
        pinned: Each qubit of a preparation stays on the physical qubit of its own number.
        backend: The target's owner, which may bring transpiler stages of its own.
        options: For the transpiler. They also lift the guard on native gates.
        warnings: Those that hold for every circuit on this backend.
    """

    def __init__(
        self,
        target: Target | None,
        name: str,
        *,
        feeds_forward: bool = True,
        resets: bool = True,
        touches_every_qubit: bool = False,
        pinned: bool = False,
        backend: Any = None,
        options: Mapping[str, Any] | None = None,
        warnings: Sequence[Diagnostic] = (),
    ) -> None:
        self.target, self.name, self.pinned = target, name, pinned
        self.backend, self.options = backend, dict(options or {})
        self.feeds_forward = feeds_forward and (target is None or "if_else" in target)
        self._resets = resets and (target is None or "reset" in target)
        self._touches_every_qubit, self._warnings = touches_every_qubit, tuple(warnings)
        # Where all qubits meet there is nothing to choose, so qubits and gates stay as written.
        coupled = target is not None and target.build_coupling_map() is not None
        self.places = coupled and not takes_pulses(target)
        self.scheduler = self.options.pop("scheduling_method", None) or _stage(
            backend, "scheduling"
        )
        self._translator: Any = None
        self._dead = dead_couplers(target) if coupled else set()
        # What routing keeps off: these couplers, and all qubits outside a region, if there is one.
        self._avoided: set[frozenset[int]] = set()
        self._region: set[int] | None = None
        self._is_for_gate = False

    def for_gate(self) -> Self:
        """Give a compiler for a circuit that acts on any state, and of which no step may vanish."""
        careful = copy.copy(self)
        careful._is_for_gate = True
        return careful

    def avoiding_dead_couplers(self, region: Collection[int] | None = None) -> Self:
        """Give a compiler that keeps off dead couplers, and within `region`, where it can."""
        careful = copy.copy(self)
        careful._avoided, careful._region = self._dead, None if region is None else set(region)
        return careful

    def _allows(self, qubits: Collection[int]) -> bool:
        inside = self._region is None or len(qubits) < 2 or self._region.issuperset(qubits)
        return inside and frozenset(qubits) not in self._avoided

    def usable_target(self) -> Target:
        """Build the target without the couplers that routing keeps off."""
        assert self.target is not None
        # A copy cannot keep a gate's bounds on its angles, so such gates are left out.
        bounded = [name for name in self.target if has_angle_bounds(self.target, name)]
        return pruned(self.target, self._allows, bounded)

    def warnings(self, circuit: QuantumCircuit) -> tuple[Diagnostic, ...]:
        """List the reasons to doubt that the backend will run a compiled circuit well."""
        if not (dead := self._dead and self._dead & used_couplers(circuit)):
            return self._warnings
        pairs = ", ".join(str(pair) for pair in sorted(tuple(sorted(pair)) for pair in dead))
        warning = Diagnostic(
            "dead-coupler",
            f"The circuits have gates on the qubits {pairs}, whose coupler {self.name} lists as "
            "dead, so the state will be mostly noise. Choose others with "
            f"{option('physical_qubits')}, or give a circuit that is not transpiled and leave the "
            "choice to us.",
        )
        return (*self._warnings, warning)

    def fault(self, circuit: QuantumCircuit, wires: Sequence[int] | None = None) -> str | None:
        """Name the first instruction that the target does not support, if any."""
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
        """Check a whole circuit, and pass it through the backend's own scheduling stage.

        That stage may take the circuit to end in its measurements (IQM's drops the last phases),
        so it must never see the preparation alone.
        """
        if self._touches_every_qubit:
            circuit = self._with_every_qubit_touched(circuit)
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
        chosen: Mapping[int, int] | None = None,
    ) -> Placed:
        """Compile the preparation, and say where it finds and leaves the measured qubits.

        `rotation` is a typical one to follow: the layout is chosen with it and its readout in view.
        `chosen` gives a physical qubit for each index that the preparation needs.
        """
        prep = self.runnable(prep)
        if chosen is not None:
            self.check_chosen(list(chosen.values()))
            own = {index: place for index, place in chosen.items() if index < prep.num_qubits}
            prep = moved(prep, own, 1 + max(own.values()))
            measured, physical = [chosen[index] for index in measured], True
        if not (self.places or self.options):
            return Placed(self.translated(prep, self._is_for_gate), list(measured), list(measured))
        if self.target is None or not self.places:
            guarded = self._is_for_gate and self.target is not None
            done = self.transpiled(self._guarded(prep) if guarded else prep)
            ends = done.layout.final_index_layout() if done.layout else range(prep.num_qubits)
            return Placed(
                unfenced(done) if guarded else done, [ends[i] for i in measured], list(measured)
            )
        width = self.target.num_qubits
        if self.is_ready(prep, physical) and max(measured) < width:
            kept = range(min(width, prep.num_qubits))
            wide = moved(prep, dict(zip(kept, kept, strict=True)), width)
            return Placed(wide, list(measured), list(measured))
        small, layout = compacted(prep, self.needed(prep, measured))
        wires = [layout.index(index) for index in measured]
        if not self.pinned and chosen is None:
            placed = self.transpiled(self.probe(small, wires, rotation))
            layout = placed.layout.initial_index_layout(filter_ancillas=True)
        compiled = self.transpiled(self._guarded(small), layout)
        ends = compiled.layout.final_index_layout()
        starts = compiled.layout.initial_index_layout(filter_ancillas=True)
        is_moved = compiled.layout.routing_permutation() != list(range(compiled.num_qubits))
        ends, starts = ([places[wire] for wire in wires] for places in (ends, starts))
        return Placed(unfenced(compiled), ends, starts, is_moved)

    def is_ready(self, prep: QuantumCircuit, physical: bool = False) -> bool:
        """Tell whether the device runs `prep` as it is. One as wide as the device is `physical`."""
        physical |= self.target is not None and prep.num_qubits == self.target.num_qubits
        return physical and not self.options and not self.fault(prep)

    def runnable(self, prep: QuantumCircuit) -> QuantumCircuit:
        """Drop the resets of fresh qubits, if the backend has no reset. They change nothing."""
        return prep if self._resets else without_leading_resets(prep)

    def needed(self, prep: QuantumCircuit, measured: Sequence[int]) -> Sequence[int]:
        """List the qubits of a preparation that need a place on the device."""
        if self.pinned:
            return range(prep.num_qubits)
        assert self.target is not None
        # Through a barrier, a qubit that only waits makes the others wait. A circuit as wide as
        # the device has delays on every qubit, though, if it was scheduled.
        ignored = ["barrier"] if prep.num_qubits < self.target.num_qubits else IDLE
        steps = (step for step in prep.data if step.name not in ignored)
        return sorted({*measured, *(prep.find_bit(q).index for step in steps for q in step.qubits)})

    def probe(
        self, prep: QuantumCircuit, wires: Sequence[int], rotation: QuantumCircuit
    ) -> QuantumCircuit:
        """Join a preparation and a rotation of its `wires`, for the transpiler to place."""
        probe = self._guarded(prep).copy()
        probe.add_register(*rotation.cregs)
        probe.barrier()
        return probe.compose(rotation, wires, rotation.clbits)

    def _guarded(self, prep: QuantumCircuit) -> QuantumCircuit:
        self._check_width(prep)
        if "optimization_level" in self.options and not self._is_for_gate:
            return prep
        return fenced(prep, self.target, every=self._is_for_gate)

    def rotation(self, circuit: QuantumCircuit, where: Sequence[int], width: int) -> QuantumCircuit:
        """Compile `circuit` for a register of `width` qubits, starting from the qubits `where`."""
        if self.places:
            return self.transpiled(circuit, list(where), fresh=False)
        native = self.transpiled(circuit, fresh=False) if self.options else self.translated(circuit)
        return moved(native, dict(enumerate(where)), width)

    def _with_every_qubit_touched(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Put native gates that do nothing on each measured qubit that has no gate."""
        assert self.target is not None
        nothing = [RZGate(0)] if "rz" in self.target else [RGate(0, 0)]
        if takes_pulses(self.target):
            nothing = [self.target.operation_from_name("gpi").base_class(0)] * 2
        gates = (step for step in circuit.data if step.name not in ("barrier", "measure"))
        touched = {qubit for step in gates for qubit in step.qubits}
        padded = circuit.copy_empty_like()
        for step in circuit.get_instructions("measure"):
            for gate in nothing if step.qubits[0] not in touched else ():
                padded.append(gate, step.qubits)
        for step in circuit.data:
            padded._append(step)
        return padded

    def transpiled(
        self, circuit: QuantumCircuit, layout: Any = None, fresh: bool = True
    ) -> QuantumCircuit:
        """Run Qiskit's transpiler. With `fresh`, it may take the qubits to start in level 0."""
        usual = {
            "optimization_level": 2,
            "seed_transpiler": 0,
            "translation_method": _stage(self.backend, "translation"),
        }
        fresh = fresh and not self._is_for_gate
        options = usual | self.options | {"qubits_initially_zero": fresh, "initial_layout": layout}
        done = self._passed(self._manager(self.target, options), circuit)
        if all(map(self._allows, used_couplers(done))):
            return done
        # Vendors' own stages may need their own target, so this is not tried first.
        with suppress(ValueError):
            return self._passed(self._manager(self.usable_target(), options), circuit)
        return done

    def _manager(self, target: Target | None, options: Mapping[str, Any]) -> Any:
        manager = generate_preset_pass_manager(target=target, **options)
        if self._is_for_gate and options["optimization_level"] > 1:
            # The first stage of higher levels replaces a swap by a renaming of its qubits.
            gentle = {**options, "optimization_level": 1}
            manager.init = generate_preset_pass_manager(target=target, **gentle).init
        return manager

    def inputs(self, undoing: QuantumCircuit, starts: Sequence[int], width: int) -> QuantumCircuit:
        """Compile the inverse of `undoing`, so that it leaves its state on the qubits `starts`.

        Every qubit begins in level 0, so it does not matter from where routing brings them.
        """
        if not (self.places and undoing.num_nonlocal_gates()):
            return self.rotation(undoing.inverse(), starts, width)
        routed = self.rotation(undoing, starts, width)
        return self.rotation(routed.inverse(), range(width), width)

    def translated(self, circuit: QuantumCircuit, apart: bool = False) -> QuantumCircuit:
        if not self.fault(circuit):
            return circuit
        if takes_pulses(self.target):
            self._check_width(circuit)
            with self._explained():
                return as_pulses(circuit, self.target, apart)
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
        with self._explained():
            return manager.run(circuit)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except QiskitError as error:
            raise ValueError(
                f"The circuit cannot be compiled for {self.name}: {error.message} Rewrite it, or "
                "choose a backend that supports it."
            ) from error


def _stage(backend: Any, kind: str) -> str | None:
    """Give the plugin that a vendor names for a stage.

    Aer's own only shortens its list of gates.
    """
    named = getattr(backend, f"get_{kind}_stage_plugin", None)
    return None if named is None or aer_method(backend) else named()


def _quarter_turns(circuit: QuantumCircuit) -> QuantumCircuit:
    """Round each rz to a quarter turn, which is all that Aer's stabilizer method takes."""
    exact = circuit.copy_empty_like()
    for step in circuit.data:
        if step.is_control_flow():
            blocks = [_quarter_turns(block) for block in step.operation.blocks]
            step = step.replace(operation=step.operation.replace_blocks(blocks))
        elif step.name == "rz":
            quarters = float(step.params[0]) / (math.pi / 2)
            if abs(quarters - round(quarters)) > 1e-9:
                raise refusal(
                    "Aer's stabilizer method runs only Clifford gates, and these circuits hold "
                    f'others; use {option("method", "automatic")} or "matrix_product_state".'
                )
            step = step.replace(operation=RZGate(((round(quarters) + 1) % 4 - 1) * math.pi / 2))
        exact._append(step)
    return exact


def compiler_for(backend: Any, feeds_forward: bool = True) -> Compiler:
    if backend is None:
        return Compiler(None, "this sampler", feeds_forward=feeds_forward)
    return Compiler(target_of(backend), backend.name, feeds_forward=feeds_forward, backend=backend)
