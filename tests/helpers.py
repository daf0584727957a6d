"""Preparations with no symmetry, and backends that count, fail or add noise."""

import warnings
from pathlib import Path

import numpy as np

import qudit_tomo as tomo
from qudit_tomo import backends
from tests.support.reference import probabilities

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "circuits"


def quietly(call, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tomo.TomographyWarning)
        return call(*args, **options)


def ansatz(qubits, seed=0):
    """A Qiskit circuit that entangles distant qubits too, so that it needs routing."""
    from qiskit import QuantumCircuit

    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for layer in range(2):
        for qubit in range(qubits):
            circuit.u(*rng.uniform(0.6, 2.5, 3), qubit)
        for qubit in range(1, qubits) if layer == 0 else ():
            circuit.cx(0, qubit)
    return circuit


def cirq_ansatz(qubits, seed=0):
    import cirq

    rng = np.random.default_rng(seed)
    wires = cirq.LineQubit.range(qubits) if isinstance(qubits, int) else qubits

    def turns():
        return [g(rng.uniform(0.6, 2.5)).on(w) for w in wires for g in (cirq.ry, cirq.rz)]

    return cirq.Circuit(turns(), [cirq.CNOT(wires[0], w) for w in wires[1:]], turns())


def unitary_from(state):
    """A unitary whose first column is `state`."""
    q, r = np.linalg.qr(np.column_stack([state, np.eye(len(state))[:, 1:]]))
    return q * r[0, 0]


def qiskit_prep(state):
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit((len(state) - 1).bit_length())
    circuit.prepare_state(np.pad(state, (0, 2**circuit.num_qubits - len(state))))
    return circuit


def cirq_prep(state, shape):
    import cirq

    padded = np.pad(state, (0, np.prod(shape) - len(state)))
    qubits = set(shape) == {2}
    wires = cirq.LineQubit.range(len(shape)) if qubits else cirq.LineQid.for_qid_shape(shape)
    return cirq.Circuit(cirq.MatrixGate(unitary_from(padded), qid_shape=shape).on(*wires))


def assert_drawn_from(counts, state):
    """Every frequency is within five standard deviations of Born's rule."""
    padded = np.pad(state, (0, counts.plan.outcomes - len(state)))
    expected = probabilities(counts.plan.matrices(), padded) * counts.shots[:, None]
    assert np.abs(np.sqrt(counts.table + 0.375) - np.sqrt(expected + 0.375)).max() < 2.5


def noiseless(fake):
    """A fake IBM device's target, with no noise."""
    from qiskit_aer import AerSimulator

    return AerSimulator.from_backend(fake, noise_model=None)


def label_of(circuit):
    """The setting's label, without the ending that tells the circuits of a run apart."""
    return circuit.name.rpartition("_")[0]


def recording_aer(fail_at=None, error=RuntimeError("the fridge warmed up")):  # noqa: B008
    """Aer, with a list of the circuits that it ran. Job number `fail_at` fails."""
    from qiskit_aer import AerSimulator

    class Recording(AerSimulator):
        def run(self, circuits, **options):
            if len(self.ran) == self.fail_at:
                raise error
            self.ran.append(list(map(label_of, circuits)))
            return super().run(circuits, **options)

    backend = Recording()
    backend.ran, backend.fail_at = [], fail_at
    return backend


def ideal_state(prep, qubits=None, postselect=None):
    """What a perfect device would prepare, or None if that is mixed, random or too large."""
    return backends.program_for(prep, None, qubits, postselect=postselect).ideal_state(np.inf)
