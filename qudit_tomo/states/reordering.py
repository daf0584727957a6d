"""Whether a state misses its target only because the two number their sites differently."""

import numpy as np

from qudit_tomo.core.advice import option
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.core.register import Register

# A budget of work. Past it a target may have no vector.
MAX_REORDERED_LEVELS = 2**16


def reorderable_sites(register: Register, dimension: int) -> Register | None:
    """Give the equal sites that a state fills, if it has any. 2^n levels may be qubits."""
    if register.sites == 1:
        register = Register.of_qubits(max(1, dimension.bit_length() - 1))
    is_even = register.sites > 1 and len(set(register.dims)) == 1
    return register if is_even and register.dimension == dimension <= MAX_REORDERED_LEVELS else None


def reordered(vector: Array, sites: Register, order: list[int]) -> Array:
    """Give the vector whose site i is site `order[i]` of this one."""
    return sites.split(vector, order).ravel()


def mirror_order(sites: Register) -> list[int]:
    return list(range(sites.sites))[::-1]


def nearest_order(state: Array, target: Array, sites: Register) -> list[int]:
    """Match each site of the state with the site of the target whose own state is most like it."""
    from scipy.optimize import linear_sum_assignment

    def each_site(vector: Array) -> Array:
        halves = (sites.split(vector, [site]) for site in range(sites.sites))
        return np.array([(half @ half.conj().T).ravel() for half in halves])

    distances = np.linalg.norm(each_site(state)[:, None] - each_site(target), axis=2)
    return list(map(int, linear_sum_assignment(distances**2)[1]))


def order_doubt(order: list[int], before: float, after: float) -> Diagnostic:
    return Diagnostic(
        "qubit-order",
        f"The state has an overlap of {before:.2f} with the target, but {after:.2f} with the "
        f"target's sites in the order {order}. Check which qubits were measured, and in which "
        f"order. A table takes {option('order')} to say which digit is qubit 0, and a vector is "
        "read in the order of the counts' own digits.",
    )
