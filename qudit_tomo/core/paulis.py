"""`PauliSum`: a Hermitian operator on qubits that belongs to no SDK, and its text form."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.register import Register

# (site, "X" or "Y" or "Z") by rising site. The identity is ().
PauliString = tuple[tuple[int, str], ...]

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# A coefficient this small beside the largest is rounding, of single precision too.
NEGLIGIBLE = 1e-6

_TERM = re.compile(
    r"(?P<sign>[+-]?)\s*(?:(?P<size>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\*?\s*)?"
    r"(?P<word>(?:[IXYZ]\d+[\s*]*)+|[IXYZ]+)?\s*"
)


class MaskedString(NamedTuple):
    """One term, which sends level k to `factor` (-1)^(bits of k & z) |k ^ x>."""

    factor: complex
    x: int
    z: int


@dataclass(frozen=True, eq=False)
class PauliSum:
    """sum_P terms[P] P on `register`, with real coefficients.

    >>> energy = PauliSum.from_text("ZZI - 0.5 X2 + 1", Register.of_qubits(3))
    >>> energy.terms
    {((0, 'Z'), (1, 'Z')): 1.0, ((2, 'X'),): -0.5, (): 1.0}
    >>> [(term.x, term.z) for term in energy.masked()]
    [(0, 6), (1, 0), (0, 0)]
    """

    register: Register
    terms: Mapping[PauliString, float]

    @classmethod
    def of(
        cls, terms: Iterable[tuple[Iterable[tuple[int, str]], Any]], register: Register
    ) -> PauliSum:
        """Make a sum from lists of (site, letter), each with a coefficient.

        Equal strings are added up.
        """
        listed = list(terms)
        sizes = checks.finite_array("The operator's coefficients", [c for _, c in listed], complex)
        summed: dict[PauliString, complex] = defaultdict(complex)
        for (letters, _), size in zip(listed, sizes.tolist(), strict=True):
            summed[_checked_string(letters, register)] += size
        limit = checks.HERMITIAN_TOLERANCE * abs(sizes).max(initial=0)
        for string, size in summed.items():
            if abs(size.imag) > limit:
                name = " ".join(f"{letter}{site}" for site, letter in string) or "the identity"
                raise ValueError(
                    f"The operator is not Hermitian: {name} has the coefficient {size:.4g}. Give "
                    "real coefficients, and ask for the imaginary part by itself."
                )
        return cls(register, {string: size.real for string, size in summed.items()})

    @classmethod
    def from_words(cls, terms: Iterable[tuple[str, Any]], register: Register) -> PauliSum:
        """Make a sum from pairs of a word and a coefficient.

        A word names its sites, as "X0 Z2" does, or has a letter for every site, as "XIZ" has.
        Then the leftmost is the first factor of `numpy.kron`, as in the labels of both SDKs.
        """
        return cls.of(((_letters(word, register), size) for word, size in terms), register)

    @classmethod
    def from_text(cls, text: str, register: Register) -> PauliSum:
        """Read a sum of such words."""
        return cls.from_words(words_in(text), register)

    @classmethod
    def from_matrix(cls, matrix: Array, register: Register) -> PauliSum:
        """Expand a Hermitian matrix on qubits, as sum_P P tr(P matrix) / d."""
        sites = register.sites
        tensor = matrix.reshape((2,) * 2 * sites)
        for done in range(sites):
            tensor = np.tensordot(tensor, PAULIS / 2, ([0, sites - done], [2, 1]))
        terms = {}
        # The identity comes first, and a large constant must not make the rest look like rounding.
        least = NEGLIGIBLE * abs(tensor).ravel()[1:].max()
        for letters in np.argwhere(abs(tensor) > least).tolist():
            string = ((register.axis(axis), "IXYZ"[k]) for axis, k in enumerate(letters) if k)
            terms[tuple(sorted(string))] = float(tensor[tuple(letters)].real)
        return cls(register, terms)

    def matrix(self) -> Array:
        """Give the d x d matrix."""
        sizes, whole = self.register.shape, np.zeros((self.register.dimension,) * 2, complex)
        for string, size in self.terms.items():
            factors: list[Array] = [np.eye(levels) for levels in sizes]
            for site, letter in string:
                factors[self.register.axis(site)] = PAULIS["IXYZ".index(letter)]
            whole += size * reduce(np.kron, factors)
        return whole

    @property
    def span(self) -> float:
        """An upper limit of the largest eigenvalue less the smallest."""
        return 2 * sum(abs(size) for string, size in self.terms.items() if string)

    def is_kept_by(self, places: Sequence[int]) -> bool:
        """Tell whether the sum stays the same when each site i is moved to `places[i]`."""
        moved = {
            tuple(sorted((places[site], letter) for site, letter in string)): size
            for string, size in self.terms.items()
        }
        return all(
            math.isclose(moved.get(string, 0), self.terms.get(string, 0))
            for string in {*moved, *self.terms}
        )

    def masked(self) -> Iterator[MaskedString]:
        """Write the terms as masks on the bits of a level. Every site must be a qubit."""
        strides = self.register.strides
        for string, size in self.terms.items():
            x = sum(strides[site] for site, letter in string if letter != "Z")
            z = sum(strides[site] for site, letter in string if letter != "X")
            yield MaskedString(size * 1j ** ((x & z).bit_count() % 4), x, z)


def words_in(text: str) -> list[tuple[str, float]]:
    """Split a sum such as "ZZI - 0.5 X2" into its words, each with its coefficient."""
    terms: list[tuple[str, float]] = []
    text, start = text.strip(), 0
    while start < len(text) or not terms:
        term = _TERM.match(text, start)
        if not term or not (term["size"] or term["word"]) or (terms and not term["sign"]):
            raise ValueError(
                f"Cannot read the operator at {text[start : start + 30]!r}; write a sum of Pauli "
                "strings in capitals, such as 'ZZI - 0.5 XIX' or 'Z0 Z1 - 0.5 X2'."
            )
        terms.append((term["word"] or "", float(term["sign"] + (term["size"] or "1"))))
        start = term.end()
    return terms


def _letters(word: Any, register: Register) -> list[tuple[int, str]]:
    if isinstance(word, str) and re.fullmatch(r"\s*([IXYZ]\d{1,9}[\s*]*)*", word):
        return [(int(site), letter) for letter, site in re.findall(r"([IXYZ])(\d+)", word)]
    if not isinstance(word, str) or set(word) - set("IXYZ"):
        raise ValueError(f"{word!r:.60} is no Pauli string; write one such as 'XIZ' or 'X0 Z2'.")
    if len(word) != register.sites:
        raise ValueError(
            f"The operator acts on {len(word)} qubits, but the state has the sites "
            f"{register.dims}; give one letter for each, with I where it does nothing."
        )
    return [(register.axis(place), letter) for place, letter in enumerate(word)]


def _checked_string(letters: Iterable[tuple[int, str]], register: Register) -> PauliString:
    listed = sorted(letters)
    if listed:
        register.checked_sites([site for site, _ in listed])
    string = tuple((site, letter) for site, letter in listed if letter != "I")
    for site, letter in string:
        if register.dims[site] != 2:
            raise ValueError(
                f"The operator has {letter} on site {site}, which has {register.dims[site]} levels "
                "and is no qubit; give a Hermitian matrix."
            )
    return string
