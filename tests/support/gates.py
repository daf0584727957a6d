"""Noisy gates as Kraus operators, and their counts, written from the equations."""

import itertools
import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, logm
from scipy.optimize import brentq
from scipy.stats import unitary_group

import qudit_tomo as tomo
from tests.helpers import quietly

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
CZ = np.diag([1.0, 1, 1, -1])


@cache
def pauli(word):
    return reduce(np.kron, (np.array(PAULIS[letter]) for letter in word))


def on_site(matrix, site, dims):
    return reduce(np.kron, (matrix if k == site else np.eye(n) for k, n in enumerate(dims)))


def superoperator(kraus):
    """It acts on a density matrix that is flattened row by row."""
    return sum(np.kron(k, k.conj()) for k in map(np.asarray, kraus))


def on_sites(kraus, dims, sites=None):
    sites = range(len(dims)) if sites is None else sites
    each = (superoperator([on_site(k, site, dims) for k in kraus(dims[site])]) for site in sites)
    return reduce(np.matmul, each)


def damping(rate):
    def kraus(levels):
        lowering = np.diag(np.sqrt(rate * np.arange(1, levels)), 1)
        return [np.diag(np.sqrt(1 - rate * np.arange(levels))), lowering]

    return kraus


def dephasing(rate):
    def kraus(levels):
        return [
            (1 - rate) ** 0.5 * np.eye(levels),
            *(rate**0.5 * np.diag(k) for k in np.eye(levels)),
        ]

    return kraus


def depolarising(rate):
    def kraus(levels):
        units = np.eye(levels**2).reshape(-1, levels, levels)
        return [(1 - rate) ** 0.5 * np.eye(levels), *((rate / levels) ** 0.5 * units)]

    return kraus


def process_fidelity(channel, target):
    return np.vdot(superoperator([target]), channel).real / len(target) ** 2


def pauli_angles(unitary, target, cut=None):
    """The logarithm is cut opposite the trace, or else just past the eigenphase number `cut`."""
    error = unitary @ target.conj().T
    middle = np.angle(np.trace(error))
    if cut is not None:
        middle = np.angle(np.linalg.eigvals(error)[cut]) + np.pi + 0.01
    values, vectors = np.linalg.eig(error / np.exp(1j * middle))
    generator = -2 * vectors * np.angle(values) @ np.linalg.inv(vectors)
    words = list(itertools.product("IXYZ", repeat=len(target).bit_length() - 1))[1:]
    return {"".join(w): np.vdot(pauli(w), generator).real / len(target) for w in words}


class Gate(NamedTuple):
    """What was meant, what acts, and the unitary part of that."""

    target: np.ndarray
    channel: np.ndarray
    unitary: np.ndarray

    @property
    def fidelity(self):
        return process_fidelity(self.channel, self.target)


def intended(name, dims, rng):
    """A Haar-random gate, a named one, or the one that flips the sign of the last level."""
    levels = math.prod(dims)
    if name == "root iSWAP":
        return expm(0.125j * np.pi * (pauli("XX") + pauli("YY")))
    if name == "Toffoli":
        return np.eye(8, dtype=complex)[[0, 1, 2, 3, 4, 5, 7, 6]]
    if name == "random":
        return unitary_group.rvs(levels, random_state=rng)
    return np.diag([1.0 + 0j] * (levels - 1) + [-1])


def faulty(noise, target, dims, fidelity, rng):
    """The gate with one fault, of the strength that gives this process fidelity."""
    levels, ideal = len(target), superoperator([target])
    site, axis = rng.integers(len(dims)), rng.normal(size=(levels, levels, 2)) @ [1, 1j]
    axis -= np.trace(axis) / levels * np.eye(levels)
    axis /= np.linalg.norm(axis, 2)
    hamiltonian = 1j * logm(target)
    half = superoperator([expm(-0.5j * hamiltonian)])
    signs = reduce(np.kron, [np.linspace(1, -1, n) ** (k < 2) for k, n in enumerate(dims)])

    def with_strength(x):
        unitary = target
        if noise == "over-rotation":
            unitary = expm(-4j * x * hamiltonian) @ target
        if noise in ("crosstalk", "mixed"):
            unitary = np.diag(np.exp(-2j * x * signs)) @ target
        channel = superoperator([unitary])
        if noise in ("damping", "mixed"):
            channel = on_sites(damping(x / (max(dims) - 1)), dims) @ channel
        if noise in ("dephasing", "mixed"):
            channel = on_sites(dephasing(x), dims) @ channel
        if noise == "depolarising":
            channel = on_sites(depolarising(x), [levels]) @ ideal
        if noise == "early damping":
            channel = ideal @ on_sites(damping(2 * x / (max(dims) - 1)), dims, [site])
        if noise == "midway dephasing":
            channel = half @ on_sites(dephasing(2 * x), dims, [site]) @ half
        if noise == "random jump":
            values, vectors = np.linalg.eigh(np.eye(levels) - 3 * x * axis.conj().T @ axis)
            rest = vectors * np.sqrt(values) @ vectors.conj().T
            channel = superoperator([rest, (3 * x) ** 0.5 * axis]) @ ideal
        if noise == "heating":
            kraus = [k[::-1, ::-1] for k in damping(2 * x)(2)]
            channel = half @ on_sites(lambda _: kraus, dims, [site]) @ half
        if noise == "correlated dephasing":
            jitter = [np.diag(np.exp(sign * 1j * x**0.5 * signs)) / 2**0.5 for sign in (1, -1)]
            channel = superoperator(jitter) @ ideal
        if noise in ("leakage", "hidden leakage"):
            # The last level alone leaks, as 11 does in a CZ gate between transmons.
            kept = np.diag([1] * (levels - 1) + [max(0, 1 - levels * x) ** 0.5])
            channel = ideal @ superoperator([kept])
        return Gate(target, channel, unitary)

    if noise == "none":
        return with_strength(0)
    return with_strength(brentq(lambda x: with_strength(x).fidelity - fidelity, 0, 0.2, xtol=1e-4))


def gate_probabilities(plan, channel, preparation=None):
    """Row s sums to 1 less what has leaked."""
    states = np.einsum("si,sj->ijs", plan.inputs, plan.inputs.conj()).reshape(len(channel), -1)
    states = states if preparation is None else preparation @ states
    for done in range(max(plan.repeats)):
        states = np.where(np.array(plan.repeats) > done, channel @ states, states)
    bases, states = (
        np.array(plan.matrices())[:, : plan.dimension],
        states.reshape(plan.dimension, plan.dimension, -1),
    )
    return np.einsum("sik,ijs,sjk->sk", bases.conj(), states, bases).real.clip(0)


def gate_counts(plan, channel, shots, rng, preparation=None, misread=0.0, hidden=False):
    """Counts of `shots` in all. With readout errors, a share of them calibrates each site.

    If leakage is `hidden`, it leaves two qubits in the levels 2 and 0, and 2 is read as 1.
    """
    table, readout = gate_probabilities(plan, channel, preparation), None
    share = 0.25 if len(set(plan.repeats)) == 1 else 0.125
    if hidden:
        others = abs(np.array(plan.matrices())[:, 0].reshape(-1, 2, 2)) ** 2
        table[:, 2:] += (1 - table.sum(axis=1, keepdims=True)).clip(0) * others.sum(axis=1)
    if misread:
        # Each level falls to the one below twice as often as it rises to the one above.
        steps = [np.eye(n, k=1) * 4 / 3 + np.eye(n, k=-1) * 2 / 3 for n in plan.dims]
        confusions = [np.eye(len(s)) + misread * (s - np.diag(s.sum(axis=0))) for s in steps]
        table, each = table @ reduce(np.kron, confusions).T, int(share * shots / max(plan.dims))
        readout = [rng.multinomial(each, matrix.T).T for matrix in confusions[::-1]]
        shots *= 1 - share
    table = np.column_stack([table, (1 - table.sum(axis=1)).round(9).clip(0)])
    drawn = rng.multinomial(int(shots / len(table)), table / table.sum(axis=1, keepdims=True))
    return tomo.Counts(plan, drawn[:, :-1], leaked=drawn[:, -1], readout=readout)


def judged_gates(
    dims,
    name,
    noise,
    shots,
    runs,
    rng,
    repeats=(1,),
    unprepared=0.0,
    guessed=True,
    misread=0.0,
    turned=0.0,
):
    """For each run: the fidelity's error and stderr, the angles' errors over theirs, the codes.

    `unprepared` is the process infidelity of each site's input, and `turned` the angle by
    which the first is rotated. A plan that is `guessed` knows the intended gate, as in a run.
    """
    rows = []
    preparation = on_sites(lambda n: depolarising(unprepared / (1 - n**-2))(n), dims)
    if turned:
        preparation = preparation @ superoperator(
            [on_site(expm(-0.5j * turned * pauli("X")), 0, dims)]
        )
    for _ in range(runs):
        gate = faulty(noise, intended(name, dims, rng), dims, rng.uniform(0.95, 0.99), rng)
        plan = tomo.Plan.for_gate(dims, repeats=repeats, guess=gate.target if guessed else None)
        counts = gate_counts(
            plan, gate.channel, shots, rng, preparation, misread, noise == "hidden leakage"
        )
        result = quietly(tomo.estimate_gate, counts)
        value, stderr = result.fidelity(gate.target)
        angles, true = result.coherent_errors(gate.unitary), None
        if set(dims) == {2}:
            angles, true = (
                result.coherent_errors(gate.target),
                pauli_angles(gate.unitary, gate.target),
            )
        pulls = [(one.value - (true[k] if true else 0)) / one.stderr for k, one in angles.items()]
        rows.append((value - gate.fidelity, stderr, pulls, [w.code for w in result.warnings]))
    errors, stderrs, pulls, codes = zip(*rows, strict=True)
    return np.array(errors), np.array(stderrs), np.array(pulls), codes


def few_settings(dims, repeats, rng):
    """A small plan of random product inputs and bases, with a setting for each of `repeats`."""
    bases, inputs = (
        [reduce(np.kron, [unitary_group.rvs(n, random_state=rng) for n in dims]) for _ in repeats]
        for _ in range(2)
    )
    return tomo.Plan.from_matrices(bases, inputs=[u[:, 0] for u in inputs], repeats=repeats)


def assert_drawn_through(counts, unitary):
    """Every frequency is within five standard deviations of Born's rule."""
    expected = gate_probabilities(counts.plan, superoperator([unitary])) * counts.shots[:, None]
    assert np.abs(np.sqrt(counts.table + 0.375) - np.sqrt(expected + 0.375)).max() < 2.5
