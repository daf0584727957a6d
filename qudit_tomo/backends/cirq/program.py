"""Cirq circuits: one compiled preparation, followed by each setting."""

import operator
from collections.abc import Iterator, Sequence
from typing import Any, cast

import cirq
import numpy as np

from qudit_tomo.backends.cirq import compiler, devices, ideal, preparation
from qudit_tomo.backends.cirq.confusions import CALIBRATIONS, wire_confusions
from qudit_tomo.backends.cirq.costs import cost_of
from qudit_tomo.backends.cirq.deferral import deferred
from qudit_tomo.backends.cirq.files import from_json
from qudit_tomo.backends.cirq.results import key_for
from qudit_tomo.backends.cirq.simulator import STABILISER_SIMULATORS, as_clifford
from qudit_tomo.backends.cirq.target import Target
from qudit_tomo.backends.gate_checks import check_gate, check_repeatable
from qudit_tomo.backends.interface import Compiled, Cost, Noise, Program, Selection, no_feed_forward
from qudit_tomo.backends.selection import places, with_options
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register
from qudit_tomo.states.gates import IdealCircuit
from qudit_tomo.states.known import QUICK_WORK
from qudit_tomo.synthesis import CX, Gate, QubitGate, QuditGate, Setting, TwoLevel, inverse


class CirqProgram(Program):
    sdk = "Cirq"

    def __init__(
        self,
        prep: cirq.AbstractCircuit,
        target: Target,
        selection: Selection,
        sweep: compiler.SweepPlacement | None = None,
    ) -> None:
        self.target = target
        self.wires = preparation.measured_qubits(prep, selection.qubits)[::-1]
        self._wanted = preparation.wanted_digits(prep, selection.postselect)
        self._chosen = _physical_qubits(
            {*prep.all_qubits(), *self.wires}, selection.physical_qubits
        )
        self.prep = preparation.cleaned(prep, self.wires, self._wanted)
        sites = self.wires[::-1]
        self.register = Register(cirq.qid_shape(sites), names=tuple(map(str, sites)))
        channels = any(map(ideal.is_channel, self.prep.all_operations()))
        self.noise = Noise(target.noise.gates or channels, target.noise.readout)
        self._start: cirq.Circuit | None = None
        self._where: list[cirq.Qid] = []
        self._is_gate = self._is_moved = False
        self._placed: set[cirq.Qid] = set()
        self._by_name: dict[str, cirq.Qid] = {}
        self._places: compiler.Placement | None = None
        self._sweep = sweep if self._chosen is None and target.graph is not None else None
        if self._sweep is not None:
            self._sweep.add(self._probe(), target)

    def fingerprint(self) -> str:
        # A herald that no shot is selected on changes no count.
        own = preparation.fingerprint(
            preparation.cleaned(self.prep, None, self._wanted), self.wires
        )
        return with_options(own, postselect=self._wanted, physical_qubits=self._chosen)

    def ideal_state(self, work: float = QUICK_WORK) -> Array | None:
        return ideal.ideal_state(self.prep, self.wires, self._wanted, work)

    def ideal_gates(self) -> IdealCircuit | None:
        return ideal.ideal_gates(self.prep, self.wires, self._wanted)

    def cost(self, compiled: Compiled) -> Cost:
        return cost_of(compiled.circuit)

    def confusions(self, given: Any) -> Any:
        if not isinstance(given, CALIBRATIONS):
            return given
        self._compiled_start()
        return wire_confusions(given, self._where)

    def build(self, settings: Sequence[Setting], plan: str) -> list[Compiled]:
        if settings[0].inputs is not None and not self._is_gate:
            resets = self.prep.findall_operations_with_gate_type(cirq.ResetChannel)
            check_gate(resets=any(op.qubits[0] in self.wires for _, op, _ in resets))
            self._is_gate, self._start = True, None
        start = self._compiled_start()
        if self._is_gate:
            measures = start.has_measurements()
            check_repeatable(settings, measures, self._is_moved, self.target.warnings)
        starts = (self._repeated(start, s) if self._is_gate else start for s in settings)
        pairs = zip(starts, settings, strict=True)
        return [self._joined(one, self._where, s, plan, self._wanted) for one, s in pairs]

    def _repeated(self, gate: cirq.Circuit, setting: Setting) -> cirq.Circuit:
        """Join a setting's inputs and the copies of the gate, each in moments of its own."""
        assert self._places is not None
        where, steps = [self._places[wire] for wire in self.wires], setting.inputs or []
        inputs, moves = self._compiled(cirq.Circuit(self._operations(g, where) for g in steps))
        if _moves_any(moves):
            # Every qubit begins in level 0, so routing may as well start from where they must end.
            undoing = cirq.Circuit(self._operations(g, where) for g in inverse(steps))
            inputs = self._compiled(self._compiled(undoing)[0] ** -1)[0]
        return cirq.Circuit.from_moments(*inputs, *list(gate) * setting.repeats)

    def _probe(self) -> cirq.Circuit:
        """Follow the preparation by a line through the measured qubits, to keep them together."""
        line = [cirq.IdentityGate(qid_shape=(w.dimension,)).on(w) for w in self.wires]
        if set(self.shape) == {2}:
            line += map(cirq.CZ, self.wires, self.wires[1:])
        return cirq.Circuit.from_moments(*self.prep, *cirq.Circuit(line))

    def snapshot(self) -> str | None:
        # A device loses and regains qubits, and with them the placement that would be chosen.
        if self._places is None or self.target.graph is None:
            return None
        return cirq.to_json(list(self._places.items()), indent=None)

    def restore(self, snapshot: str) -> None:
        self._places, self._start = dict(from_json(snapshot)), None

    def _compiled_start(self) -> cirq.Circuit:
        if self._start is None:
            if self._places is None and self._sweep is not None:
                self._places = self._sweep.places(self.target)
            elif self._places is None:
                self._places = compiler.placement(self.target, self._probe(), self._chosen)
            places = self._places
            self._placed = set(places.values())
            if self.target.measures_by_itself:
                # AQT counts the qubits that a circuit names, so none below them may be left out.
                self._placed.update(cirq.LineQubit.range(1 + cast(Any, max(self._placed)).x))
            start = self.prep.transform_qubits(places)
            start = preparation.without_leading_resets(start, keep=self.target.takes)
            self._start, moves = self._compiled(start, as_written=True)
            self._placed |= set(moves)
            self._is_moved = _moves_any(moves)
            self._where = [moves.get(places[wire], places[wire]) for wire in self.wires]
        return self._start

    def _compiled(
        self, circuit: cirq.Circuit, as_written: bool = False
    ) -> tuple[cirq.Circuit, compiler.Placement]:
        confined, apart = self._sweep is not None, as_written and self._is_gate
        return compiler.compiled(self.target, circuit, self._placed, as_written, confined, apart)

    def calibration(self, setting: Setting, wires: Sequence[str]) -> Compiled:
        return self._joined(
            cirq.Circuit(), [self._by_name[wire] for wire in wires], setting, "", {}
        )

    def _joined(
        self,
        start: cirq.Circuit,
        where: list[cirq.Qid],
        setting: Setting,
        plan: str,
        wanted: dict[str, list[int]],
    ) -> Compiled:
        target = self.target
        shape = [wire.dimension for wire in reversed(where)]
        key = key_for(setting.label, plan, shape, start.all_measurement_key_names(), wanted)
        if setting.feed_forward:
            ending = cirq.Circuit(self._feed_forward(setting, where, key))
            if target.fault(ending):
                raise no_feed_forward(target.name)
        else:
            gates = cirq.Circuit(self._operations(gate, where) for gate in setting.gates)
            ending, moves = self._compiled(gates)
            where = [moves.get(wire, wire) for wire in where]
            if target.measures_by_itself:
                ending += cirq.Moment(cirq.Z.on_each(sorted(self._placed - start.all_qubits())))
            else:
                ending += cirq.Moment(cirq.measure(*where[::-1], key=key))
        circuit = cirq.Circuit.from_moments(*start.moments, *ending.moments)
        circuit = devices.finished(circuit, target.device, target.gateset)
        if fault := target.fault(circuit):
            raise ValueError(
                f"{target.name} cannot run the circuit: {fault}. Rewrite it, or change backend."
            )
        if target.is_bare_simulator:
            circuit = deferred(circuit, isinstance(target.sampler, cirq.DensityMatrixSimulator))
        self._by_name |= {str(wire): wire for wire in where}
        wires = tuple(map(str, where))
        decoding = {"label": setting.label, "prep": self.index, "wires": " ".join(wires)}
        if target.measures_by_itself:
            circuit, columns = devices.without_measurements(circuit, where, wanted)
            decoding |= columns
        circuit = circuit.with_tags(setting.label)
        devices.stamp(circuit, target.device)
        return Compiled(circuit, wires, 0, decoding, target.warnings)

    def _feed_forward(
        self, setting: Setting, where: list[cirq.Qid], key: str
    ) -> Iterator[cirq.Operation]:
        # One key per qubit, since a key of several fires when any of them reads 1.
        keys = [f"{key}-w{wire}" for wire in range(len(where))]
        for wire, qubit in enumerate(where):
            for gate in setting.gates[wire : wire + 1]:
                basis_change = cirq.Circuit(self._operations(gate, where))
                for op in self._compiled(basis_change)[0].all_operations():
                    yield op.with_classical_controls(*keys[:wire])
            yield cirq.measure(qubit, key=keys[wire])

    def _operations(self, gate: Gate, where: list[cirq.Qid]) -> list[cirq.Operation]:
        if isinstance(gate, CX):
            return [cirq.CNOT(where[gate.control], where[gate.target])]
        if isinstance(gate, QubitGate):
            qubit = where[gate.wire]
            if isinstance(self.target.sampler, STABILISER_SIMULATORS):
                basis_change = cirq.MatrixGate(gate.matrix).on(qubit)
                return [as_clifford(basis_change) or basis_change]
            if self.target.is_bare_simulator:
                # One gate, so that a noise model counts one.
                return [cirq.PhasedXZGate.from_matrix(gate.matrix).on(qubit)]
            # Plain rotations, which every vendor's serialiser takes.
            theta, phi, lam = gate.euler_angles()
            return [cirq.rz(lam).on(qubit), cirq.ry(theta).on(qubit), cirq.rz(phi).on(qubit)]
        if isinstance(gate, QuditGate):
            qudit = where[gate.wire]
            return [cirq.MatrixGate(gate.matrix, qid_shape=[qudit.dimension]).on(qudit)]
        if isinstance(gate, TwoLevel):
            qudit, levels = where[gate.wire], [gate.first, gate.second]
            matrix = np.eye(qudit.dimension, dtype=complex)
            matrix[np.ix_(levels, levels)] = gate.matrix
            name = f"R({gate.first},{gate.second})"
            shape = [qudit.dimension]
            return [cirq.MatrixGate(matrix, name=name, qid_shape=shape, unitary_check=False)(qudit)]
        shape = [wire.dimension for wire in reversed(where)]
        return [cirq.MatrixGate(gate.matrix, qid_shape=shape).on(*where[::-1])]


def _moves_any(moves: compiler.Placement) -> bool:
    return any(start != end for start, end in moves.items())


def _physical_qubits(qubits: set[cirq.Qid], given: Any) -> compiler.Placement | None:
    """Read a place for each qubit in sorted order: a qubit, a line's number or a (row, column)."""
    if given is None:
        return None

    def own(place: Any) -> cirq.Qid:
        if isinstance(place, cirq.Qid):
            return place
        if isinstance(place, tuple) and len(place) == 2:
            return cirq.GridQubit(*map(operator.index, place))
        return cirq.LineQubit(checks.whole_number("A physical qubit", place, 0))

    pairs = zip(sorted(qubits), places(given, len(qubits), own), strict=True)
    return {q: p if p.dimension == q.dimension else p.with_dimension(q.dimension) for q, p in pairs}
