"""Cirq circuits: one compiled preparation, followed by each setting."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from qudit_tomo.backends.cirq import compiler, preparation
from qudit_tomo.backends.cirq.results import key_for
from qudit_tomo.backends.cirq.target import Target
from qudit_tomo.backends.interface import NO_FEED_FORWARD, Compiled, Program
from qudit_tomo.synthesis import CX, Gate, QubitGate, Setting, TwoLevel


class CirqProgram(Program):
    def __init__(self, prep: cirq.AbstractCircuit, target: Target, qubits: Any) -> None:
        self.target = target
        self.prep = preparation.cleaned(prep)
        self.wires = preparation.measured_qubits(prep, qubits)[::-1]
        self.shape = tuple(wire.dimension for wire in self.wires)
        self._start: cirq.Circuit | None = None
        self._where: list[cirq.Qid] = []
        self._placed: set[cirq.Qid] = set()
        self._by_name: dict[str, cirq.Qid] = {}

    def fingerprint(self) -> str:
        return preparation.fingerprint(self.prep, self.wires)

    def build(self, settings: Sequence[Setting], plan: str) -> list[Compiled]:
        if self._start is None:
            # A line through the measured qubits keeps them together for the rotations.
            line = [cirq.IdentityGate(qid_shape=(w.dimension,)).on(w) for w in self.wires]
            if set(self.shape) == {2}:
                line += map(cirq.CZ, self.wires, self.wires[1:])
            places = compiler.placement(self.target, self.prep + cirq.Circuit(line))
            self._placed = set(places.values())
            start = self.prep.transform_qubits(places)
            self._start, moves = compiler.compiled(self.target, start, self._placed)
            self._placed |= set(moves)
            self._where = [moves.get(places[wire], places[wire]) for wire in self.wires]
        return [self._joined(self._start, self._where, setting, plan) for setting in settings]

    def _calibration(self, setting: Setting, wires: Sequence[str]) -> Compiled:
        return self._joined(cirq.Circuit(), [self._by_name[wire] for wire in wires], setting, "")

    def _joined(
        self, start: cirq.Circuit, where: list[cirq.Qid], setting: Setting, plan: str
    ) -> Compiled:
        target = self.target
        shape = [wire.dimension for wire in reversed(where)]
        key = key_for(setting.label, plan, shape, start.all_measurement_key_names())
        if setting.feed_forward:
            ending = cirq.Circuit(self._feed_forward(setting, where, key))
            if target.fault(ending):
                raise ValueError(NO_FEED_FORWARD.format(backend=target.name))
        else:
            gates = cirq.Circuit(self._operations(gate, where) for gate in setting.gates)
            ending, moves = compiler.compiled(target, gates, self._placed)
            where = [moves.get(wire, wire) for wire in where]
            if target.measures_by_itself:
                ending += cirq.Moment(cirq.Z.on_each(sorted(self._placed)))
            else:
                ending += cirq.Moment(cirq.measure(*where[::-1], key=key))
        circuit = cirq.Circuit.from_moments(*start.moments, *ending.moments)
        if fault := target.fault(circuit):
            raise ValueError(
                f"{target.name} cannot run the circuit: {fault}. Rewrite it, or change backend."
            )
        if target.is_bare_simulator:
            circuit = compiler.deferred(
                circuit, isinstance(target.sampler, cirq.DensityMatrixSimulator)
            )
        self._by_name |= {str(wire): wire for wire in where}
        return Compiled(circuit.with_tags(setting.label), tuple(map(str, where)))

    def _feed_forward(
        self, setting: Setting, where: list[cirq.Qid], key: str
    ) -> Iterator[cirq.Operation]:
        # One key per qubit, since a key of several fires when any of them reads 1.
        keys = [f"{key}-w{wire}" for wire in range(len(where))]
        for wire, qubit in enumerate(where):
            for gate in setting.gates[wire : wire + 1]:
                turn = cirq.Circuit(self._operations(gate, where))
                for op in compiler.compiled(self.target, turn, self._placed)[0].all_operations():
                    yield op.with_classical_controls(*keys[:wire])
            yield cirq.measure(qubit, key=keys[wire])

    def _operations(self, gate: Gate, where: list[cirq.Qid]) -> list[cirq.Operation]:
        if isinstance(gate, CX):
            return [cirq.CNOT(where[gate.control], where[gate.target])]
        if isinstance(gate, QubitGate):
            qubit = where[gate.wire]
            if self.target.is_bare_simulator:
                # One gate, so that a noise model counts one.
                return [cirq.PhasedXZGate.from_matrix(gate.matrix).on(qubit)]
            # Plain rotations, which every vendor's serialiser takes.
            theta, phi, lam = gate.euler_angles()
            return [cirq.rz(lam).on(qubit), cirq.ry(theta).on(qubit), cirq.rz(phi).on(qubit)]
        if isinstance(gate, TwoLevel):
            qudit, levels = where[gate.wire], [gate.first, gate.second]
            matrix = np.eye(qudit.dimension, dtype=complex)
            matrix[np.ix_(levels, levels)] = gate.matrix
            name = f"R({gate.first},{gate.second})"
            shape = [qudit.dimension]
            return [cirq.MatrixGate(matrix, name=name, qid_shape=shape, unitary_check=False)(qudit)]
        shape = [wire.dimension for wire in reversed(where)]
        return [cirq.MatrixGate(gate.matrix, qid_shape=shape).on(*where[::-1])]
