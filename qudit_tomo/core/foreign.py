"""Arrays from QuTiP's objects and from sparse matrices, with neither package imported."""

import itertools
import numbers
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

# As many as the largest dense matrix has, and the longest state vector.
MAX_ENTRIES = 2**24
# unitaries[setting][site] may be a list of kets.
MAX_DEPTH = 3


def is_qobj(value: Any) -> bool:
    """Tell whether a value looks like QuTiP's `Qobj`."""
    return callable(getattr(value, "full", None)) and hasattr(value, "dims")


def unwrapped(name: str, value: Any, depth: int = MAX_DEPTH) -> Any:
    """Replace each `Qobj` or sparse matrix, also within lists, by its array. A ket is a column."""
    if is_qobj(value) or hasattr(value, "toarray"):
        return _dense(name, value)
    holds_objects = isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0
    is_list = holds_objects or isinstance(value, list | tuple)
    if depth and is_list and len(value) and not isinstance(value[0], numbers.Number):
        return [unwrapped(name, item, depth - 1) for item in value]
    return value


def _dense(name: str, value: Any) -> Any:
    # A superoperator is square too, and would pass for an operator of two sites.
    if (kind := getattr(value, "type", "oper")) not in ("ket", "oper"):
        remedy = "its .dag()" if kind == "bra" else "a ket or an operator"
        raise ValueError(f"{name} holds a Qobj of the type {kind!r}; give {remedy}.")
    if np.prod(shape := getattr(value, "shape", ()), dtype=float) > MAX_ENTRIES:
        raise ValueError(
            f"{name} has the shape {shape}, and the limit is {MAX_ENTRIES:,} entries; give a state "
            "as {level: amplitude}, or an operator as Pauli strings."
        )
    return value.full() if is_qobj(value) else value.toarray()


def check_factors(name: str, value: Any, shape: Sequence[int]) -> None:
    """Refuse a `Qobj` whose tensor factors cut the same levels at other places than `shape`."""
    if not is_qobj(value) or np.ndim(factors := value.dims[0]) != 1:
        return
    own, wanted = (set(itertools.accumulate(each, operator.mul)) for each in (factors, shape))
    if max(own) == max(wanted) and not (own <= wanted or wanted <= own):
        raise ValueError(
            f"{name} has the tensor factors {list(factors)}, but the state has {list(shape)}, the "
            "most significant first. Reorder them with .permute; Qiskit's site 0 is the last."
        )
