"""Noisy sources for `certify`'s designs, each with its true fidelity. They share no code with it.

A source has `.fidelity` and `.tallies(design, shots, rng)`. Wire 0 is the least significant digit.
"""

import functools
import math
from collections import Counter

import numpy as np
import stim
from scipy.linalg import expm

from qudit_tomo.certification.certificate import certificate_from
from qudit_tomo.certification.stabilisers import Stabiliser
from qudit_tomo.measurements.readout import Confusion
from qudit_tomo.states.stabilisers import stabiliser_state

PAULI = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
CZ = np.diag([1, 1, 1, -1])
CX = np.eye(4)[[0, 3, 2, 1]]


def turn(axis, angle):
    return expm(-0.5j * angle * PAULI[axis])


def ghz_gates(n, phase=0.0):
    ladder = [(CX, (q, q + 1)) for q in range(n - 1)]
    return [(np.diag([1, np.exp(1j * phase)]) @ H, (0,)), *ladder]


def cluster_gates(n):
    return [(H, (q,)) for q in range(n)] + [(CZ, (q, q + 1)) for q in range(n - 1)]


def w_gates(n):
    gates = [(PAULI[1], (0,))]
    for q in range(n - 1):
        givens = np.eye(4, dtype=complex)
        givens[1:3, 1:3] = turn(2, 2 * np.arccos((n - q) ** -0.5))
        gates.append((givens, (q, q + 1)))
    return gates


def ansatz_gates(n, layers, rng):
    gates = []
    for layer in range(layers + 1):
        angles = rng.uniform(0, 2 * np.pi, (n, 2))
        gates += [(turn(3, a) @ turn(2, b), (q,)) for q, (a, b) in enumerate(angles)]
        gates += [(CX, (q, q + 1)) for q in range(n - 1) if layer < layers]
    return gates


def applied(matrix, wires, values, shape):
    """A gate on the first axis of a vector or matrix."""
    axes, front = [len(shape) - 1 - wire for wire in wires[::-1]], range(len(wires))
    tensor = np.moveaxis(values.reshape(*shape[::-1], -1), axes, front)
    product = (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape)
    return np.moveaxis(product, front, axes).reshape(values.shape)


def vector_of(gates, shape):
    vector = np.eye(1, math.prod(shape), dtype=complex)[0]
    for matrix, wires in gates:
        vector = applied(matrix, wires, vector, shape)
    return vector


def evolved(rho, krauses, wires, shape):
    return sum(applied(k, wires, applied(k, wires, rho, shape).conj().T, shape) for k in krauses)


def depolarised(rho, wire, rate, shape):
    size, low = shape[wire], math.prod(shape[:wire])
    blocks = rho.reshape(-1, size, low, len(rho) // size // low, size, low)
    traced = np.einsum("aibcid,jk->ajbckd", blocks, np.eye(size) / size)
    return (1 - rate) * rho + rate * traced.reshape(rho.shape)


def random_confusions(shape, rate, rng):
    """Uneven: a higher level is misread three times as often as level 0."""
    matrices = []
    for size in shape:
        wrong = rng.uniform(0.5, 1.5, (size, size)) * (1 - np.eye(size)) / (size - 1)
        wrong *= rate * np.where(np.arange(size), 1.5, 0.5)
        matrices.append(wrong + np.diag(1 - wrong.sum(axis=0)))
    return matrices


class Dense:
    """An exact density matrix, read through confusion matrices if there are any."""

    def __init__(self, rho, target, shape, confusions=None):
        self.fidelity = float((target.conj() @ rho @ target).real)
        self.confusions, self._known, count = confusions, {}, len(shape)
        pairs = [axis + side for axis in range(count) for side in (0, count)]
        self._paired = rho.reshape([*shape[::-1]] * 2).transpose(pairs).ravel()
        self._shape = shape

    def probabilities(self, setting):
        key = tuple((gate.wire, gate.matrix.tobytes()) for gate in setting.gates)
        if key not in self._known:
            gates, values = {gate.wire: gate.matrix for gate in setting.gates}, self._paired
            for wire, size in reversed(list(enumerate(self._shape))):
                unitary = gates.get(wire, np.eye(size))
                reader = (unitary[:, :, None] * unitary.conj()[:, None, :]).reshape(size, -1)
                if self.confusions:
                    reader = self.confusions[wire] @ reader
                values = values.reshape(size**2, -1).T @ reader.T
            self._known[key] = values.real.ravel().clip(0)
        return self._known[key]

    def tallies(self, design, shots, rng):
        found = []
        for setting, count in zip(design.settings(), shots, strict=True):
            chances = self.probabilities(setting)
            drawn = rng.multinomial(count, chances / chances.sum())
            levels = np.flatnonzero(drawn)
            found.append(dict(zip(levels.tolist(), drawn[levels].tolist(), strict=True)))
        return found


def tallies_of_bits(bits, shots, confusions, rng):
    if confusions:
        wrong = np.array([[matrix[1, 0], matrix[0, 1]] for matrix in confusions], np.float32)
        bits = bits ^ (rng.random(bits.shape, np.float32) < np.where(bits, *wrong.T[::-1]))
    packed = np.packbits(bits, axis=1, bitorder="little")
    rows = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    levels, ends = [int.from_bytes(row, "little") for row in rows], np.cumsum(shots)
    return [dict(Counter(levels[end - n : end])) for end, n in zip(ends, shots, strict=True)]


class StimSource:
    """A noisy Stim circuit. Its fidelity is how often undoing the ideal circuit gives zeros."""

    def __init__(self, text, confusions=None, truth_shots=2_000_000):
        self._text, self.confusions = text, confusions
        circuit = stim.Circuit(text)
        undone = circuit + circuit.without_noise().inverse()
        undone.append("M", range(circuit.num_qubits))
        wrong = undone.compile_sampler(seed=1).sample(truth_shots, bit_packed=True).any(axis=1)
        self.fidelity = 1 - wrong.mean()

    def tallies(self, design, shots, rng):
        bras = np.array(design.bases)[:, :, 0]
        axes = np.einsum("qsi,aij,qsj->sqa", bras, PAULI[1:], bras.conj()).real
        assert np.allclose(np.abs(axes).max(axis=2), 1), "a setting is not a Pauli one"
        letters, flipped = np.abs(axes).argmax(axis=2), axes.sum(axis=2) < 0
        bits = []
        for row, flips, count in zip(letters, flipped, shots, strict=True):
            x, y = (" ".join(map(str, np.flatnonzero(row == a).tolist())) for a in (0, 1))
            text = f"{self._text}\nH {x}\nH_YZ {y}\nM {_numbers(len(row))}"
            sampler = stim.Circuit(text).compile_sampler(seed=rng.integers(2**62))
            bits.append(sampler.sample(count) ^ flips)
        return tallies_of_bits(np.vstack(bits), shots, self.confusions, rng)


@functools.cache
def _numbers(count):
    return " ".join(map(str, range(count)))


def stim_text(family, n, rate=0.0, ending=""):
    """GHZ or a linear cluster, with two-qubit depolarising after every gate."""
    start, gate = ("H 0", "CX") if family == "GHZ" else (f"H {_numbers(n)}", "CZ")
    pairs = [f"{gate} {q} {q + 1}\nDEPOLARIZE2({rate}) {q} {q + 1}" for q in range(n - 1)]
    return "\n".join([start, *pairs, ending])


def cluster_target(n, settings):
    return Stabiliser("a cluster state", stabiliser_state(cluster_gates(n), n, n), settings)


def chain_of(family, n, phases):
    """A right-canonical matrix product state, `tensors[qubit, left, bit, right]`."""
    tensors = np.zeros((n, 2, 2, 2), complex)
    for q, tensor in enumerate(tensors):
        if family == "W":
            tensor[0, 1, 1], tensor[0, 0, 0] = (n - q) ** -0.5, (1 - 1 / (n - q)) ** 0.5
            tensor[1, 0, 1] = 1
        else:
            rows = H if family == "cluster" or not q else np.eye(2)
            tensor[:, [0, 1], [0, 1]] = rows
        tensor[:, 1] *= np.exp(1j * phases[q])
    tensors[-1] = tensors[-1].sum(axis=2, keepdims=True) * [1, 0]
    return tensors


class Chain:
    """A matrix product state on which qubit q suffers `errors[q, e]` with `chances[q, e]`."""

    def __init__(self, tensors, errors, chances, confusions=None):
        self.confusions, self._chances = confusions, np.asarray(chances)
        self._spoilt = np.einsum("qeij,qajb->qeaib", errors, tensors)
        ends = np.eye(1, 16)[0]
        for ideal, spoilt, weights in zip(tensors, self._spoilt, chances, strict=True):
            links = np.einsum("aib,ecid->eacbd", ideal.conj(), spoilt).reshape(-1, 4, 4)
            ends = ends @ sum(w * np.kron(m, m.conj()) for w, m in zip(weights, links, strict=True))
        self.fidelity = float(ends[0].real)

    def tallies(self, design, shots, rng):
        settings, kinds = np.repeat(np.arange(len(shots)), shots), self._chances.shape[1]
        first, second = np.ones(len(settings), np.complex64), np.zeros(len(settings), np.complex64)
        bits = np.zeros((len(self._chances), len(settings)), bool)
        for q, (bras, spoilt) in enumerate(zip(design.bases, self._spoilt, strict=True)):
            table = np.einsum("soi,eaib->aobse", bras, spoilt).reshape(2, 2, 2, -1)
            errors = self._chances[q].cumsum()[:-1].searchsorted(rng.random(len(settings)))
            links = table.astype(np.complex64).take(settings * kinds + errors, axis=-1)
            after = first * links[0] + second * links[1]
            zero, one = (after.real**2 + after.imag**2).sum(axis=1)
            bits[q] = rng.random(len(one), np.float32) * (zero + one) < one
            first, second = (
                np.where(bits[q], after[1], after[0]) * np.where(bits[q], one, zero) ** -0.5
            )
        return tallies_of_bits(np.ascontiguousarray(bits.T), shots, self.confusions, rng)


def certified(target, source, rng, shots=24576):
    """One run. A source that misreads is calibrated out of the same shots."""
    design, readout = target.design(rng), None
    if source.confusions:
        each = int(design.calibration_share * shots) // max(design.shape)
        shots -= each * max(design.shape)
        wires = [
            Confusion.of(rng.multinomial(each, matrix.T).T / each, each, str(wire))
            for wire, matrix in enumerate(source.confusions)
        ]
        readout = [tuple(wires)] * len(design.scores)
    return certificate_from(design, source.tallies(design, design.shots(shots), rng), readout)
