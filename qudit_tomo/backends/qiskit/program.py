"""Qiskit circuits: one compiled preparation, followed by each setting."""

import base64
import io
import json
from collections.abc import Sequence
from typing import Any

from qiskit import qpy
from qiskit.circuit import ClassicalRegister, ControlFlowOp, QuantumCircuit, QuantumRegister

from qudit_tomo.backends.circuit_files import from_qpy
from qudit_tomo.backends.interface import NO_FEED_FORWARD, Compiled, Program
from qudit_tomo.backends.qiskit import preparation
from qudit_tomo.backends.qiskit.compiler import Compiler
from qudit_tomo.backends.qiskit.results import REGISTER
from qudit_tomo.backends.qiskit.targets import target_of
from qudit_tomo.synthesis import CX, QubitGate, Setting

# Enough of a long rotation to show the layout search which qubits must be near each other.
PROBE_GATES = 300


def compiler_for(backend: Any, feeds_forward: bool = True) -> Compiler:
    if backend is None:
        return Compiler(None, "this sampler", feeds_forward)
    return Compiler(target_of(backend), backend.name)


class QiskitProgram(Program):
    def __init__(self, prep: QuantumCircuit, compiler: Compiler, qubits: Any) -> None:
        self.compiler = compiler
        self.measured = preparation.measured_qubits(prep, qubits)
        self.prep = preparation.cleaned(prep)
        self.shape = (2,) * len(self.measured)
        self._physical = prep.layout is not None
        self._register = ClassicalRegister(len(self.shape), preparation.free_name(REGISTER, prep))
        self._compiled: tuple[QuantumCircuit, list[int]] | None = None

    def fingerprint(self) -> str:
        return preparation.fingerprint(self.prep, self.measured)

    def build(self, settings: Sequence[Setting], plan: str) -> list[Compiled]:
        if not self.compiler.feeds_forward and any(s.feed_forward for s in settings):
            raise ValueError(NO_FEED_FORWARD.format(backend=self.compiler.name))
        if self._compiled is None:
            longest = max(settings, key=lambda setting: len(setting.gates))
            probe = self._rotation(longest._replace(gates=longest.gates[:PROBE_GATES]))
            self._compiled = self.compiler.preparation(
                self.prep, self.measured, self._physical, probe
            )
        return [self._joined(*self._compiled, setting, plan) for setting in settings]

    def _calibration(self, setting: Setting, wires: Sequence[str]) -> Compiled:
        assert self._compiled is not None
        blank = QuantumCircuit(self._compiled[0].num_qubits)
        return self._joined(blank, [int(wire) for wire in wires], setting, "")

    def _joined(
        self, start: QuantumCircuit, where: list[int], setting: Setting, plan: str
    ) -> Compiled:
        rotation = self.compiler.rotation(self._rotation(setting), where, start.num_qubits)
        circuit = start.copy(setting.label)
        circuit.metadata = {
            "label": setting.label,
            "plan": plan,
            "register": self._register.name,
            "first_clbit": circuit.num_clbits,
        }
        circuit.add_register(self._register)
        circuit.barrier(where)
        circuit.compose(rotation, clbits=list(self._register), inplace=True)
        read = {
            rotation.find_bit(step.clbits[0]).index: rotation.find_bit(step.qubits[0]).index
            for step in rotation.data
            if step.name == "measure"
        }
        wires = tuple(str(read[bit]) for bit in range(len(where)))
        conditions = sum(isinstance(step.operation, ControlFlowOp) for step in circuit.data)
        return Compiled(self.compiler.checked(circuit), wires, conditions)

    def _rotation(self, setting: Setting) -> QuantumCircuit:
        bits = self._register
        circuit = QuantumCircuit(QuantumRegister(len(bits), "q"), bits)
        for gate in setting.gates:
            if isinstance(gate, CX):
                circuit.cx(*gate)
                continue
            assert isinstance(gate, QubitGate)
            if setting.feed_forward and gate.wire:
                # The later bits are still 0, so this is one flat test that all earlier ones are 1.
                with circuit.if_test((bits, 2**gate.wire - 1)):
                    circuit.u(*gate.euler_angles(), gate.wire)
            else:
                circuit.u(*gate.euler_angles(), gate.wire)
            if setting.feed_forward:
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
        qpy.dump(self._compiled[0], buffer)
        return json.dumps([base64.b64encode(buffer.getvalue()).decode(), self._compiled[1]])

    def restore(self, snapshot: str) -> None:
        encoded, where = json.loads(snapshot)
        self._compiled = from_qpy(base64.b64decode(encoded))[0], where
