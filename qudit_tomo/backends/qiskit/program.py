"""Qiskit circuits: one compiled preparation, followed by each setting."""

import base64
import io
import json
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from qiskit import qpy
from qiskit.circuit import ClassicalRegister, ControlFlowOp, QuantumCircuit, QuantumRegister

from qudit_tomo.backends.gate_checks import check_gate, check_repeatable
from qudit_tomo.backends.interface import Compiled, Cost, Noise, Program, Selection, no_feed_forward
from qudit_tomo.backends.qiskit import heralds, ideal, preparation
from qudit_tomo.backends.qiskit.compiler import Compiler, Placed
from qudit_tomo.backends.qiskit.costs import cost_of
from qudit_tomo.backends.qiskit.files import from_qpy
from qudit_tomo.backends.qiskit.results import REGISTER
from qudit_tomo.backends.qiskit.sweep_layout import Member, SweepLayout
from qudit_tomo.backends.selection import places, with_options
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.states.gates import IdealCircuit
from qudit_tomo.states.known import QUICK_WORK
from qudit_tomo.synthesis import CX, Gate, QubitGate, Setting, inverse

# Enough of a long rotation to show the layout search which qubits must be near each other.
PROBE_GATES = 300


class QiskitProgram(Program):
    sdk = "Qiskit"

    def __init__(
        self,
        prep: QuantumCircuit,
        compiler: Compiler,
        selection: Selection,
        noise: Noise,
        sweep: SweepLayout | None = None,
    ) -> None:
        self.measured = preparation.measured_qubits(prep, selection.qubits)
        self._wanted = heralds.wanted_bits(prep, selection.postselect)
        self._chosen = _physical_qubits(prep, selection.physical_qubits)
        self.prep = preparation.cleaned(prep, self.measured, self._wanted)
        names = preparation.logical_names(prep, self.measured)
        self._physical = prep.layout is not None
        layout = tuple(self.measured) if self._physical and len(names) == prep.num_qubits else ()
        self.register = Register((2,) * len(names), True, names, layout)
        self.noise = Noise(noise.gates or ideal.has_channel(self.prep), noise.readout)
        self._register = ClassicalRegister(len(self.shape), preparation.free_name(REGISTER, prep))
        self._compiled: Placed | None = None
        self._given = prep
        # The user's own choice of qubits stands, even if it has a dead coupler.
        self._is_ours_to_place = self._chosen is None and not (self._physical or compiler.pinned)
        self.compiler = compiler.avoiding_dead_couplers() if self._is_ours_to_place else compiler
        self._sweep = sweep if self._is_ours_to_place and compiler.places else None
        if self._sweep is not None and self.compiler.is_ready(compiler.runnable(self.prep)):
            self._sweep = None
        self._region: list[int] | None = None
        if self._sweep is not None:
            self._sweep.members.append(Member(compiler.runnable(self.prep), self.measured))

    def fingerprint(self) -> str:
        # A herald that no shot is selected on changes no count.
        bare = preparation.cleaned(self.prep, None, self._wanted)
        own = preparation.fingerprint(bare, self.measured)
        return with_options(own, postselect=self._wanted, physical_qubits=self._chosen)

    def ideal_state(self, work: float = QUICK_WORK) -> Array | None:
        return ideal.ideal_state(self.prep, self.measured, self._wanted, work)

    def ideal_gates(self) -> IdealCircuit | None:
        return ideal.ideal_gates(self.prep, self.measured, self._wanted)

    def cost(self, compiled: Compiled) -> Cost:
        return cost_of(compiled.circuit, self.compiler.target)

    def build(self, settings: Sequence[Setting], plan: str) -> list[Compiled]:
        if not self.compiler.feeds_forward and any(s.feed_forward for s in settings):
            raise no_feed_forward(self.compiler.name)
        if is_gate := settings[0].inputs is not None:
            self._check_gate()
            self.compiler = self.compiler.for_gate()
        if self._compiled is None:
            longest = max(settings, key=lambda setting: len(setting.gates))
            probe = self._rotation(longest._replace(gates=longest.gates[:PROBE_GATES]))
            chosen = None if self._chosen is None else dict(enumerate(self._chosen))
            if self._sweep is not None:
                chosen = self._sweep.places(self.measured, probe)
                self._confine(list(chosen.values()))
            self._compiled = self.compiler.preparation(
                self.prep, self.measured, self._physical, probe, chosen
            )
        body, ends, _, is_moved = placed = self._compiled
        if is_gate:
            check_repeatable(settings, bool(body.clbits), is_moved, self.compiler.warnings(body))
        starts = (self._repeated(placed, setting) if is_gate else body for setting in settings)
        pairs = zip(starts, settings, strict=True)
        return [self._joined(start, ends, setting, plan, self._wanted) for start, setting in pairs]

    def _check_gate(self) -> None:
        preparation.check_in_place(self._given)
        measured = {self.prep.qubits[index] for index in self.measured}
        erasing = (step for step in self.prep.data if step.name in ("reset", "initialize"))
        check_gate(resets=any(measured.intersection(step.qubits) for step in erasing))

    def _repeated(self, placed: Placed, setting: Setting) -> QuantumCircuit:
        """Join a setting's inputs and the copies of the gate, with a barrier before each."""
        gate, undoing = placed.circuit, QuantumCircuit(len(self.shape))
        for step in inverse(setting.inputs or ()):
            _append(undoing, step)
        circuit = gate.copy_empty_like()
        circuit.compose(self.compiler.inputs(undoing, placed.starts, gate.num_qubits), inplace=True)
        used = {gate.find_bit(qubit).index for step in gate.data for qubit in step.qubits}
        for _ in range(setting.repeats):
            circuit.barrier(sorted(used.union(placed.starts)))
            for step in gate.data:
                circuit._append(step)
        return circuit

    def _confine(self, region: list[int]) -> None:
        self._region, self.compiler = region, self.compiler.avoiding_dead_couplers(region)

    def calibration(self, setting: Setting, wires: Sequence[str]) -> Compiled:
        assert self._compiled is not None
        blank = QuantumCircuit(self._compiled.circuit.num_qubits)
        return self._joined(blank, [int(wire) for wire in wires], setting, "", {})

    def _joined(
        self,
        start: QuantumCircuit,
        where: list[int],
        setting: Setting,
        plan: str,
        wanted: dict[int, int],
    ) -> Compiled:
        rotation = self.compiler.rotation(self._rotation(setting), where, start.num_qubits)
        reused = {rotation.find_bit(q).index for step in rotation.data for q in step.qubits}
        circuit, final = heralds.split_final(start, reused)
        circuit.name = setting.label
        circuit.metadata = {
            "label": setting.label,
            "plan": plan,
            "register": self._register.name,
            "first_clbit": circuit.num_clbits,
        }
        written = {bit for step in start.data for bit in step.clbits}
        if unused := [place for place, bit in enumerate(start.clbits) if bit not in written]:
            circuit.metadata |= {"unused": unused, "clbits": start.num_clbits + len(where)}
            idle = (register for register in start.cregs if written.isdisjoint(register))
            places = (start.find_bit(bit).index for register in idle for bit in register)
            circuit.metadata["unused_registers"] = sorted(places)
        if wanted:
            circuit.metadata["postselect"] = heralds.described(circuit, wanted)
        circuit.add_register(self._register)
        circuit.barrier(where)
        circuit.compose(rotation, clbits=list(self._register), inplace=True)
        for step in final:
            circuit._append(step)
        read = {
            rotation.find_bit(step.clbits[0]).index: rotation.find_bit(step.qubits[0]).index
            for step in rotation.data
            if step.name == "measure"
        }
        wires = tuple(str(read[bit]) for bit in range(len(where)))
        conditions = sum(isinstance(step.operation, ControlFlowOp) for step in circuit.data)
        decoding = circuit.metadata | {"prep": self.index, "wires": " ".join(wires)}
        circuit = self.compiler.finished(circuit)
        return Compiled(circuit, wires, conditions, decoding, self.compiler.warnings(circuit))

    def _rotation(self, setting: Setting) -> QuantumCircuit:
        bits = self._register
        circuit = QuantumCircuit(QuantumRegister(len(bits), "q"), bits)
        for gate in setting.gates:
            if not (setting.feed_forward and isinstance(gate, QubitGate)):
                _append(circuit, gate)
                continue
            # The later bits are still 0, so this is one flat test that all earlier ones are 1.
            with circuit.if_test((bits, 2**gate.wire - 1)) if gate.wire else nullcontext():
                _append(circuit, gate)
            circuit.measure(gate.wire, gate.wire)
        rest = range(len(setting.gates) if setting.feed_forward else 0, len(bits))
        if rest and self.compiler.places and not setting.feed_forward:
            # Or routing may move a qubit through one that has already been measured.
            circuit.barrier()
        for wire in rest:
            circuit.measure(wire, wire)
        return circuit

    def snapshot(self) -> str | None:
        # A device's calibration drifts, and with it the layout that the transpiler would choose.
        if self._compiled is None or not self.compiler.places:
            return None
        buffer = io.BytesIO()
        qpy.dump(self._compiled.circuit, buffer)
        encoded = base64.b64encode(buffer.getvalue()).decode()
        _, ends, starts, is_moved = self._compiled
        return json.dumps([encoded, ends, self._region, starts, is_moved])

    def restore(self, snapshot: str) -> None:
        # The snapshots of earlier releases end early. None of those is of a gate.
        encoded, ends, region, starts, is_moved = (json.loads(snapshot) + [None] * 3)[:5]
        if region:
            self._confine(region)
        circuit = from_qpy(base64.b64decode(encoded))[0]
        self._compiled = Placed(circuit, ends, starts or ends, bool(is_moved))


def _append(circuit: QuantumCircuit, gate: Gate) -> None:
    if isinstance(gate, CX):
        circuit.cx(*gate)
    else:
        assert isinstance(gate, QubitGate)
        circuit.u(*gate.euler_angles(), gate.wire)


def _physical_qubits(prep: QuantumCircuit, given: Any) -> list[int] | None:
    if given is None:
        return None
    if prep.layout is not None:
        raise ValueError(
            "The preparation is transpiled, and so already on physical qubits; leave "
            "physical_qubits out, or give the circuit as it was before."
        )
    return places(given, prep.num_qubits, lambda q: checks.whole_number("A physical qubit", q, 0))
