"""The simulator for a Cirq circuit that comes with no backend."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import cirq
import networkx as nx
import numpy as np
import stim

from qudit_tomo.backends.cirq.ideal import NotFixed, steps_of
from qudit_tomo.backends.cirq.preparation import is_idle
from qudit_tomo.core.arrays import Array
from qudit_tomo.states import matrix_product as mps
from qudit_tomo.states.tensors import MAX_BOND, TooEntangled

MAX_DENSITY_LEVELS = 2**10
# Two buffers of 4 GiB.
MAX_VECTOR_LEVELS = 2**28
# A user's own simulator may have more memory, but not the 256 GiB that this would take.
MAX_USER_ENTRIES = 2**34
STABILISER_SIMULATORS = (cirq.CliffordSimulator, cirq.StabilizerSampler)

Run = Callable[[int], cirq.Result]
Draw = Callable[[int, np.random.RandomState], Array]


class DefaultSimulator(cirq.Sampler):
    """A sampler that takes, for each circuit, the quickest exact method that can hold it."""

    def __init__(self) -> None:
        self._prng = np.random.RandomState()
        # The circuits of a run differ only after their last entangling gate.
        self._entangled: tuple[Any, mps.MatrixProductState | None] = (None, None)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        circuits = (cirq.resolve_parameters(program, one) for one in cirq.to_resolvers(params))
        return [self.method_for(circuit)(repetitions) for circuit in circuits]

    def method_for(self, circuit: cirq.AbstractCircuit) -> Run:
        """Choose how to take shots of the circuit. Raises ValueError if nothing can."""
        gates = [op for op in circuit.all_operations() if not cirq.is_measurement(op)]
        pure, terminal = all(map(cirq.has_unitary, gates)), circuit.are_all_measurements_terminal()
        if not pure and terminal and math.prod(circuit.qid_shape()) <= MAX_DENSITY_LEVELS:
            return partial(self._simulate, cirq.DensityMatrixSimulator, circuit)
        noisy = (op for op in gates if not cirq.has_unitary(op))
        if not pure and terminal and all(map(cirq.has_mixture, noisy)):
            return self._by_errors(circuit)
        once = pure and terminal
        levels = _largest_factor(gates if once else list(circuit.all_operations()))
        if levels > mps.QUICK_VECTOR_LEVELS:
            bond = mps.QUICK_BOND if levels <= MAX_VECTOR_LEVELS else MAX_BOND
            if once and (draw := self._wide_sampler(circuit, gates, bond)):
                return partial(self._measured, draw, circuit)
            if all(map(_keeps_stabilisers, circuit.all_operations())):
                return partial(self._simulate_stabilisers, circuit)
        if levels > MAX_VECTOR_LEVELS:
            raise ValueError(
                f"The default simulator cannot run this circuit on {len(circuit.all_qubits())} "
                "qubits: it is too wide for a state vector, not a Clifford circuit, and too "
                "entangled or noisy for a matrix product state. Give a backend that can run it."
            )
        return partial(self._simulate, cirq.Simulator, circuit)

    def _simulate(self, kind: Any, circuit: cirq.AbstractCircuit, shots: int) -> cirq.Result:
        result: cirq.Result = kind(seed=self._prng, dtype=np.complex128).run(circuit, None, shots)
        return result

    def _by_errors(self, circuit: cirq.AbstractCircuit) -> Run:
        """Draw every shot's errors first. Shots with the same errors then share one simulation."""
        operations = list(circuit.all_operations())
        mixtures = {
            place: cirq.mixture(op)
            for place, op in enumerate(operations)
            if not (cirq.is_measurement(op) or cirq.has_unitary(op))
        }

        def method(errors: Sequence[int]) -> Run:
            steps: list[cirq.OP_TREE] = list(operations)
            for (place, mixture), error in zip(mixtures.items(), errors, strict=True):
                steps[place] = _as_operations(mixture[error][1], operations[place].qubits)
            return self.method_for(cirq.Circuit(steps))

        def run(shots: int) -> cirq.Result:
            probabilities = (
                np.array([probability for probability, _ in m]) for m in mixtures.values()
            )
            drawn = [self._prng.choice(len(p), shots, p=p / p.sum()) for p in probabilities]
            patterns, counts = np.unique(np.transpose(drawn), axis=0, return_counts=True)
            parts = [method(e)(int(n)).records for e, n in zip(patterns, counts, strict=True)]
            order = self._prng.permutation(shots)
            return cirq.ResultDict(
                records={key: np.concatenate([p[key] for p in parts])[order] for key in parts[0]}
            )

        # Raises at once if even the circuit with its first errors cannot be run.
        method([0] * len(mixtures))
        return run

    def _simulate_stabilisers(self, circuit: cirq.AbstractCircuit, shots: int) -> cirq.Result:
        """Use Cirq's own Clifford simulator.

        It repeats the circuit for each shot, so it comes last.
        """
        exact = cirq.Circuit(as_clifford(op) or op for op in circuit.all_operations())
        return cirq.CliffordSimulator(seed=self._prng).run(exact, repetitions=shots)

    def _wide_sampler(
        self, circuit: cirq.AbstractCircuit, gates: list[cirq.Operation], bond: int
    ) -> Draw | None:
        readout = (op.gate for op in circuit.all_operations() if cirq.is_measurement(op))
        if not all(isinstance(g, cirq.MeasurementGate) and not g.confusion_map for g in readout):
            return None
        qubits, gates = sorted(circuit.all_qubits()), [op for op in gates if not is_idle(op)]
        if all(map(as_clifford, gates)):
            return partial(_stabiliser_shots, gates, qubits)
        end = max((place + 1 for place, op in enumerate(gates) if len(op.qubits) > 1), default=0)
        wires, key = {qubit: wire for wire, qubit in enumerate(qubits)}, (qubits, gates[:end])
        if self._entangled[0] != key:
            blank = mps.MatrixProductState(cirq.qid_shape(qubits), bond)
            try:
                self._entangled = key, blank.after(steps_of(gates[:end], wires))
            except (TooEntangled, NotFixed):
                self._entangled = key, None
        state = self._entangled[1]
        return None if state is None else state.after(steps_of(gates[end:], wires)).sample

    def _measured(self, draw: Draw, circuit: cirq.AbstractCircuit, shots: int) -> cirq.Result:
        digits = draw(shots, self._prng)
        wires = {qubit: wire for wire, qubit in enumerate(sorted(circuit.all_qubits()))}
        records: dict[str, list[Array]] = {}
        for _, op, gate in circuit.findall_operations_with_gate_type(cirq.MeasurementGate):
            read = digits[:, [wires[qubit] for qubit in op.qubits]]
            records.setdefault(gate.key, []).append(read ^ ((read < 2) & gate.full_invert_mask()))
        return cirq.ResultDict(records={key: np.stack(rows, 1) for key, rows in records.items()})


def check_simulator(sampler: cirq.Sampler, circuit: cirq.Circuit) -> None:
    """Refuse a circuit that one of Cirq's own simulators would fail on."""
    if isinstance(sampler, DefaultSimulator):
        if math.prod(circuit.qid_shape()) > MAX_VECTOR_LEVELS:
            sampler.method_for(circuit)
    elif isinstance(sampler, STABILISER_SIMULATORS):
        for op in circuit.all_operations():
            if not _keeps_stabilisers(op):
                raise ValueError(
                    f"{type(sampler).__name__} runs only Clifford gates, and {op} is none; leave "
                    "backend out, or use cirq.Simulator()."
                )
    elif isinstance(sampler, cirq.Simulator | cirq.DensityMatrixSimulator):
        levels = _largest_factor([op for op in circuit.all_operations() if cirq.has_unitary(op)])
        if levels ** (1 if isinstance(sampler, cirq.Simulator) else 2) > MAX_USER_ENTRIES:
            raise ValueError(
                f"{type(sampler).__name__} cannot hold the circuit's {len(circuit.all_qubits())} "
                "qubits; leave backend out, and a method is chosen that can."
            )


def _as_operations(unitary: Array, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """Turn a unitary into operations.

    Paulis go qubit by qubit, which keeps a Clifford circuit one and joins no qubits.
    """
    shape = cirq.qid_shape(qubits)
    if np.array_equal(unitary, np.eye(len(unitary))):
        return []
    if set(shape) == {2} and len(shape) <= 2:
        for paulis in itertools.product([cirq.I, cirq.X, cirq.Y, cirq.Z], repeat=len(shape)):
            if np.array_equal(unitary, cirq.kron(*map(cirq.unitary, paulis))):
                return [pauli.on(qubit) for pauli, qubit in zip(paulis, qubits, strict=True)]
    return [cirq.MatrixGate(unitary, qid_shape=shape).on(*qubits)]


def _largest_factor(operations: list[cirq.Operation]) -> int:
    """Count the levels of the largest group of joined qubits, since Cirq keeps groups apart."""
    graph = nx.Graph()
    for op in operations:
        nx.add_path(graph, op.qubits)
    groups = nx.connected_components(graph)
    return max((math.prod(qubit.dimension for qubit in group) for group in groups), default=1)


def as_clifford(op: cirq.Operation) -> cirq.Operation | None:
    """Give the operation in a form that Cirq knows for a Clifford gate, which rounding may hide."""
    if set(cirq.qid_shape(op)) != {2} or not cirq.has_unitary(op):
        return None
    if len(op.qubits) > 1 or isinstance(op.gate, cirq.HPowGate):
        return op if cirq.has_stabilizer_effect(op) else None
    gate = _single_clifford(np.asarray(cirq.unitary(op), complex).round(12).tobytes())
    return None if gate is None else gate.on(*op.qubits)


@lru_cache(maxsize=1024)
def _single_clifford(matrix: bytes) -> cirq.SingleQubitCliffordGate | None:
    return cirq.SingleQubitCliffordGate.from_unitary(np.frombuffer(matrix, complex).reshape(2, 2))


def _keeps_stabilisers(op: cirq.Operation) -> bool:
    op = op.without_classical_controls()
    paulis = (cirq.DepolarizingChannel, cirq.AsymmetricDepolarizingChannel, cirq.BitFlipChannel)
    plain = (*paulis, cirq.PhaseFlipChannel, cirq.MeasurementGate, cirq.ResetChannel)
    return set(cirq.qid_shape(op)) == {2} and (isinstance(op.gate, plain) or bool(as_clifford(op)))


def _stabiliser_shots(
    gates: list[cirq.Operation], qubits: list[cirq.Qid], shots: int, rng: np.random.RandomState
) -> Array:
    """Draw bits[shot, qubit] from the state that Clifford gates make."""
    wires, simulator = {qubit: wire for wire, qubit in enumerate(qubits)}, stim.TableauSimulator()
    simulator.set_num_qubits(len(qubits))
    # Operations on many qubits, such as Pauli strings, are too large for a matrix.
    for op in cirq.decompose(gates, keep=lambda part: len(part.qubits) <= 2):
        tableau = stim.Tableau.from_unitary_matrix(cirq.unitary(op), endian="big")
        simulator.do_tableau(tableau, [wires[qubit] for qubit in op.qubits])
    circuit = simulator.current_inverse_tableau().inverse().to_circuit("graph_state")
    circuit.append("M", range(len(qubits)))
    sampler = circuit.compile_sampler(seed=int(rng.randint(2**31)))
    return np.asarray(sampler.sample(shots), np.uint8)
