"""Mutually unbiased bases (Wootters and Fields, Ann. Phys. 191, 363).

On p^n levels, written as vectors x of n digits modulo the prime p, take p^n symmetric matrices S of
which every two differ by an invertible one. Outcome b of the basis of S is then the ket
sum_x w^(x.S.x + b.x) |x>, with w = exp(2 pi i / p). For p = 2 the first factor is i^(x.S.x).
Another dimension is a product of such powers, and has as many bases as the smallest of them.
"""

import itertools
from collections import Counter
from functools import cache, reduce
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen

MAX_LEVELS = 256


def prime_factors(number: int) -> list[int]:
    """List them in rising order, with repeats."""
    divisor = next((d for d in range(2, number + 1) if number % d == 0), None)
    return [] if divisor is None else [divisor, *prime_factors(number // divisor)]


def unbiased_kets(levels: Any, count: Any) -> Array:
    """Give `kets[basis, level, outcome]` of `count` bases, the computational one first.

    With None, give as many as are known.
    """
    levels = checks.whole_number("dimension", levels, 2, MAX_LEVELS)
    powers = Counter(prime_factors(levels)).items()
    known = 1 + min(prime**power for prime, power in powers)
    name = f"bases, of those that are mutually unbiased on {levels} levels,"
    count = known if count is None else checks.whole_number(name, count, 2, known)
    bases = [[_prime_power(*power, index) for power in powers] for index in range(count - 1)]
    return np.array([np.eye(levels), *(reduce(np.kron, factors) for factors in bases)], complex)


def _prime_power(prime: int, power: int, index: int) -> Array:
    digits = np.array(list(itertools.product(range(prime), repeat=power)))
    form = np.einsum("xi,ij,xj->x", digits, _forms(prime, power)[index], digits)
    cycles = (digits @ digits.T + form[:, None] / (2 if prime == 2 else 1)) % prime / prime
    return np.asarray(np.exp(2j * np.pi * cycles) / len(digits) ** 0.5)


@cache
def _forms(prime: int, power: int) -> Array:
    """Find the matrices S[i, j] = s[i + j], for all sequences s that obey one linear recurrence.

    They are closed under subtraction. All but 0 are invertible if its polynomial is irreducible.
    """
    starts = np.array(list(itertools.product(range(prime), repeat=power)))
    for rule in starts:
        sequences = starts
        for _ in range(power - 1):
            sequences = np.column_stack([sequences, sequences[:, -power:] @ rule % prime])
        forms = sequences[:, np.add.outer(range(power), range(power))]
        if (np.rint(np.linalg.det(forms[1:])) % prime).all():
            return frozen(forms)
    raise AssertionError("Every degree has an irreducible polynomial.")
