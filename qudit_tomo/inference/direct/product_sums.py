"""Pauli strings and the fidelity to a few terms, for qubits that are read one by one.

Each is a sum of products over qubits. A shot scores the product of a factor for each qubit, which
undoes that qubit's readout error. So the work grows with the shots, and not with 2^qubits.
"""

import itertools
from collections import defaultdict

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.bits import SIGNS, to_bits
from qudit_tomo.core.paulis import PauliString, PauliSum
from qudit_tomo.inference.direct.qubit_shots import QubitShots
from qudit_tomo.inference.direct.scores import Scores
from qudit_tomo.inference.direct.weights import Undetermined, parity_weights
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements import Kind
from qudit_tomo.states.terms import Terms

# Random Pauli settings would hardly miss a string whose probability of that is smaller.
LEAST_MISS_PROBABILITY = 1e-6
# n . sigma = (n_x - i n_y) |0><1| + (n_x + i n_y) |1><0| + n_z Z.
LADDER = np.array([[1, 1, 0], [-1j, 1j, 0], [0, 0, 1]])
Z_AXIS = 2


def pauli_sum(shots: QubitShots, operator: PauliSum, is_target: bool = False) -> Estimate:
    """Estimate a sum of Pauli strings. Each is the mean over all the settings that read it.

    The strings of a target's projector fall together as the fidelity does. So for those alone,
    the ones that were read may stand in for a few that random settings missed.
    """
    scores, by_length = Scores(shots), defaultdict(list)
    for string, size in operator.terms.items():
        if size and string:
            by_length[len(string)].append(string)
    for strings in by_length.values():
        wires = {s: [operator.register.wire(site) for site, _ in s] for s in strings}
        found = {s: _string_weights(shots, wires[s], s) for s in strings}
        read = {string: weights for string, weights in found.items() if weights is not None}
        missed = [string for string in strings if string not in read]
        seen, lost = (sum(operator.terms[s] ** 2 for s in some) for some in (read, missed))
        if missed and not (is_target and lost < seen and _may_miss(shots, len(missed[0]))):
            name = " ".join(f"{letter}{site}" for site, letter in missed[0])
            raise Undetermined(
                f"The settings do not determine {name[:80]}, which this value needs. Measure that "
                "string too, or let a model fill the gap with estimate(counts)."
            )
        scale, means = 1 + lost / seen, []
        for string, (settings, weights, alike) in read.items():
            size, signs = scale * operator.terms[string], np.tile(SIGNS, (len(string), 1))
            means.append(scores.add(settings, size * weights, wires[string], signs, alike) / size)
        for size in (operator.terms[string] for string in missed):
            # A missed string may be as large as the others, or as it is in the target.
            ideal = size * operator.register.dimension
            scores.variance += scale * size**2 * max(float(np.mean(np.square(means))), ideal**2)
    value, stderr = scores.estimate()
    return Estimate(value + operator.terms.get((), 0.0), stderr)


def _may_miss(shots: QubitShots, length: int) -> bool:
    """Tell whether as many shots in random Pauli bases might well miss a string of this length."""
    probability = np.exp(shots.totals.sum() * np.log1p(-(3.0**-length)))
    is_sampled = shots.counts.plan.kinds == {Kind.PAULI} and not shots.counts.exact
    return is_sampled and bool(LEAST_MISS_PROBABILITY < probability < 0.5)


def _string_weights(
    shots: QubitShots, wires: list[int], string: PauliString
) -> tuple[Array, Array, bool] | None:
    """Give the settings that serve a string, their weights, and whether each reads it alone."""
    axes = ["XYZ".index(letter) for _, letter in string]
    settings, signs = _reading(shots, wires, axes)
    if len(settings):
        return settings, signs * shots.totals[settings] / shots.totals[settings].sum(), True
    if shots.counts.plan.kinds == {Kind.PAULI}:
        return None
    vectors = (shots.axes(wire) for wire in wires)
    components = [np.roll(v, -axis, 1)[of] for (v, of), axis in zip(vectors, axes, strict=True)]
    weights = parity_weights(components, [1], shots.totals)
    return None if weights is None else (np.arange(len(weights)), weights, False)


def _reading(shots: QubitShots, wires: list[int], axes: list[int]) -> tuple[Array, Array]:
    """Find the settings that read these qubits along these axes, and the sign of their product."""
    settings, signs = np.arange(len(shots.totals)), np.ones(len(shots.totals))
    for wire, axis in zip(wires, axes, strict=True):
        along = shots.along(wire, axis, settings)
        settings, signs = settings[along != 0], (signs * along)[along != 0]
    return settings, signs


def fidelity(shots: QubitShots, terms: Terms) -> Estimate:
    """Estimate sum_jk a_j conj(a_k) <k|rho|j>, from populations and parities.

    The qubits in which j and k agree must be read in Z, and the others give a parity.
    """
    scores, amplitudes = Scores(shots), list(terms.values())
    bits = to_bits(list(terms), shots.qubits)
    for j, k in itertools.combinations_with_replacement(range(len(terms)), 2):
        same, other = (np.flatnonzero(m).tolist() for m in (bits[j] == bits[k], bits[j] != bits[k]))
        settings = np.arange(len(shots.totals))
        for wire in same:
            settings = settings[shots.along(wire, Z_AXIS, settings) > 0]
        totals, product = shots.totals[settings], amplitudes[j] * np.conj(amplitudes[k])
        weights = product.real * totals / totals.sum() if len(settings) else None
        if other and len(settings):
            # The first operator of each qubit is its factor of |j><k|, and the second of |k><j|.
            ladders = (LADDER[:, [bit, 1 - bit, 2]] for bit in bits[j, other].tolist())
            pairs = zip(map(shots.axes, other), ladders, strict=True)
            components = [(vectors @ ladder)[of[settings]] for (vectors, of), ladder in pairs]
            weights = parity_weights(components, [product, np.conj(product)], totals)
        if weights is None:
            raise Undetermined(_gap(len(other)))
        factors = np.where((bits[j] == bits[k])[:, None], np.eye(2)[bits[j]], SIGNS)
        scores.add(settings, weights, list(range(shots.qubits)), factors, alike=j == k)
    return scores.estimate()


def _gap(differing: int) -> str:
    if not differing:
        return "The fidelity needs the target's populations; add a setting that reads all in Z."
    return (
        f"The settings do not determine the coherence of two terms that differ in {differing} "
        f"qubits. It takes {differing} settings that read those on the equator, at the angles "
        f"(phase + k pi) / {differing}, and the others in Z. Add them, or use certify."
    )
