"""Shallow circuits on a line with noise after every gate, as exact matrix product operators.

Nothing here uses the package's own contractions. A site is an array (left, Pauli, right) of the
coefficients tr(P rho), and site 0 is the first factor of `numpy.kron`. The chain estimator was
tuned on `TUNED`, and nothing was tuned on `HELD_OUT`.
"""

import itertools
from collections import Counter
from functools import cache, reduce

import numpy as np
import quimb.tensor as qtn
from scipy.linalg import expm
from scipy.stats import unitary_group

import qudit_tomo as tomo

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ONE, X, Y, Z = PAULIS
CZ, H = np.diag([1, 1, 1, -1]), (X + Z) / 2**0.5


def turn(angle, *factors):
    return expm(-0.5j * angle * reduce(np.kron, factors))


def _links(qubits):
    return [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]


def brickwork(qubits, rng, layers=4):
    """List gates (matrix, first qubit): random rotations around each layer of CZ."""
    gates = []
    for layer in range(layers + 1):
        gates += [(unitary_group.rvs(2, random_state=rng), q) for q in range(qubits)]
        gates += [(CZ, q) for q in range(layer % 2, qubits - 1, 2) if layer < layers]
    return gates


def ising(qubits, rng, steps=3):
    field, gates = rng.uniform(0.5, 0.7), []
    for _ in range(steps):
        gates += [(turn(field, X), q) for q in range(qubits)]
        gates += [(turn(0.7, Z, Z), q) for q in _links(qubits)]
    return gates


def xy(qubits, rng):
    """Three layers of hops, from the Neel state."""
    hop = turn(angle := rng.uniform(0.4, 0.6), X, X) @ turn(angle, Y, Y)
    links = [*_links(qubits), *range(0, qubits - 1, 2)]
    return [(X, q) for q in range(0, qubits, 2)] + [(hop, q) for q in links]


def qaoa(qubits, rng):
    gates, couplings = [(H, q) for q in range(qubits)], rng.uniform(0.5, 1.5, qubits)
    for cost, mixer in (0.6, -1.0), (1.0, -0.5):
        gates += [(turn(cost * couplings[q], Z, Z), q) for q in _links(qubits)]
        gates += [(turn(mixer, X), q) for q in range(qubits)]
    return gates


def cluster(qubits, rng):
    return [(H, q) for q in range(qubits)] + [(CZ, q) for q in _links(qubits)]


def deep(qubits, rng):
    return brickwork(qubits, rng, 6)


def superoperator(*kraus):
    """The matrix that a channel on one or two qubits applies to their Pauli coefficients."""
    qubits = len(kraus[0]).bit_length() - 1
    basis = np.array([reduce(np.kron, p) for p in itertools.product(PAULIS, repeat=qubits)])
    moved = sum(k @ basis @ k.conj().T for k in kraus)
    return np.einsum("pab,qba->pq", basis, moved).real / 2**qubits


def depolarising(chance):
    return np.diag([1, *[1 - chance] * 15])


def damping(chance):
    return superoperator(np.diag([1, (1 - chance) ** 0.5]), np.array([[0, chance**0.5], [0, 0]]))


def _both(single):
    return np.kron(single, single)


# The channel after each two-qubit gate, by its first qubit and the width; and the readout's errors.
NOISES = {
    "none": (lambda q, n: np.eye(16), None),
    "depolarising": (lambda q, n: depolarising(0.003), None),
    "damping": (lambda q, n: _both(damping(0.004)), None),
    "bad gate": (lambda q, n: depolarising(0.04 if q == n // 2 else 0.001), None),
    "coherent": (lambda q, n: depolarising(0.002) @ superoperator(turn(0.06, Z, Z)), None),
    "readout": (lambda q, n: depolarising(0.003), (0.01, 0.02)),
    "dephasing": (lambda q, n: _both(np.diag([1, *[0.998 - 0.002 * (q % 3)] * 2, 1])), None),
    "crosstalk": (
        lambda q, n: superoperator(0.997**0.5 * turn(0.04, Z, X), 0.003**0.5 * np.kron(Z, Z)),
        (0.015, 0.015),
    ),
}
FAMILIES = {family.__name__: family for family in (brickwork, ising, cluster, xy, qaoa, deep)}
TUNED = list(itertools.product(list(FAMILIES)[:3], list(NOISES)[:4]))
HELD_OUT = [
    *itertools.product(list(FAMILIES)[:3], list(NOISES)[4:]),
    *itertools.product(("xy", "qaoa"), ("none", "damping", "bad gate", "coherent", "crosstalk")),
]


def ideal_tensors(gates, qubits):
    """Simulate with quimb."""
    state = qtn.MPS_computational_state("0" * qubits, dtype=complex)
    for matrix, first in gates:
        where = (first, first + 1) if len(matrix) == 4 else first
        options = {"contract": "swap+split", "cutoff": 1e-14} if len(matrix) == 4 else {"contract": True}
        state.gate_(matrix, where, **options)
    state.permute_arrays("lpr")
    first, *middle, last = state.arrays
    return [first[None], *middle, last[..., None]]


def noisy_sites(gates, qubits, after_gate=NOISES["none"][0]):
    sites = [np.array([1.0, 0, 0, 1]).reshape(1, 4, 1) for _ in range(qubits)]
    for matrix, q in gates:
        if len(matrix) == 2:
            sites[q] = superoperator(matrix) @ sites[q]
            continue
        pair = np.tensordot(sites[q], sites[q + 1], 1)
        pair = after_gate(q, qubits) @ superoperator(matrix) @ pair.reshape(len(pair), 16, -1)
        left, sizes, right = np.linalg.svd(pair.reshape(4 * len(pair), -1), full_matrices=False)
        roots = np.sqrt(sizes[sizes > 1e-7 * sizes[0]])
        sites[q] = (left[:, : len(roots)] * roots).reshape(len(pair), 4, -1)
        sites[q + 1] = (roots[:, None] * right[: len(roots)]).reshape(len(roots), 4, -1)
    return sites


def pauli_mean(sites, letters):
    """Of the string {site: 1, 2 or 3}."""
    return reduce(np.matmul, (site[:, letters.get(q, 0)] for q, site in enumerate(sites))).item()


def product_trace(first, second, kept=None):
    """tr(rho sigma), of their parts on the `kept` sites."""
    carried = np.ones((1, 1))
    for q, (one, other) in enumerate(zip(first, second, strict=True)):
        paulis = range(4 if kept is None or q in kept else 1)
        carried = sum(one[:, p].T @ carried @ other[:, p] for p in paulis) / len(paulis) ** 0.5
    return carried.item()


def reduced(sites, kept):
    strings = itertools.product(range(4), repeat=len(kept))
    terms = (pauli_mean(sites, dict(zip(kept, s, strict=True))) * reduce(np.kron, PAULIS[[*s]]) for s in strings)
    return sum(terms) / 2 ** len(kept)


def as_quimb(tensors):
    first, *middle, last = tensors
    return qtn.MatrixProductState([first[0], *middle, last[..., 0]], shape="lpr")


def dominant(sites, start):
    """Two steps of the power method, each of which gains a factor of about the noise of a site."""
    first, *middle, last = (np.einsum("apb,pst->abst", site, PAULIS / 2) for site in sites)
    rho, state = qtn.MatrixProductOperator([first[0], *middle, last[:, 0]]), as_quimb(start)
    for _ in range(2):
        state = rho.apply(state, compress=True, max_bond=12, cutoff=1e-9)
        state.normalize()
    return state


def drawn_bits(sites, axes, shots, rng, flips=None):
    """Read each qubit along its Bloch vector in `axes`, shape (qubits, 3)."""
    ends = [np.ones(1)]
    for site in sites[:0:-1]:
        ends.append(site[:, 0] @ ends[-1])
    left, bits = np.ones((shots, 1), np.float32), np.empty((shots, len(sites)), np.uint8)
    up, down = flips or (0, 0)
    for q, (site, end) in enumerate(zip(sites, ends[::-1], strict=True)):
        along = (down - up) * site[:, 0] + (1 - up - down) * axes[q] @ site[:, 1:]
        even, odd = left @ (site[:, 0] / 2).astype("f"), left @ (along / 2).astype("f")
        mean = odd @ end.astype("f")
        bits[:, q] = rng.random(shots) > 0.5 + mean
        signs = 1 - 2 * bits[:, q].astype("f")
        odd *= signs[:, None]
        odd += even
        left = odd / (0.5 + signs * mean)[:, None]
    return bits


def chain_counts(sites, shots, rng, flips=None, plan=None):
    """Spend `shots` in all, a tenth of them on the calibration if the readout errs."""
    plan, readout = plan or tomo.Plan((2,) * len(sites), scheme="chain"), None
    if flips:
        each, shots = shots // 20, shots - shots // 10
        wrong = rng.binomial(each, flips, (len(sites), 2))
        readout = [[[each - up, down], [up, each - down]] for up, down in wrong]
    tallies = []
    for part in plan.parts:
        for setting in range(part.settings):
            bras = np.array([ONE if u is None else u for u in part.site_unitaries(setting)])[:, 0]
            axes = np.einsum("qi,aij,qj->qa", bras, PAULIS[1:], bras.conj()).real
            bits = drawn_bits(sites, axes, shots // len(plan.labels), rng, flips)
            tallies.append(Counter(int(row.tobytes(), 2) for row in bits + ord("0")))
    return tomo.Counts(plan, tallies, readout=readout)


class Case:
    """A circuit with its ideal tensors, its true state and its true fidelity."""

    def __init__(self, gates, qubits, noise="none"):
        after_gate, self.flips = NOISES[noise]
        self.ideal, self.sites = ideal_tensors(gates, qubits), noisy_sites(gates, qubits, after_gate)
        self.fidelity = product_trace(self.sites, noisy_sites(gates, qubits))

    @cache  # noqa: B019
    def dominant(self):
        return dominant(self.sites, self.ideal)

    def counts(self, shots, rng, plan=None):
        return chain_counts(self.sites, shots, rng, self.flips, plan)

    def infidelity(self, tensors):
        return 1 - abs(self.dominant().H @ as_quimb(tensors)) ** 2


@cache
def chain_case(family, qubits, noise, seed=0):
    return Case(FAMILIES[family](qubits, np.random.default_rng(seed)), qubits, noise)
