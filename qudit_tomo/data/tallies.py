"""Shots by outcome, as devices and files give them."""

from collections.abc import Mapping

import numpy as np

from qudit_tomo.core.arrays import Array

Tally = dict[int, int]


def as_arrays(tally: Mapping[int, float]) -> tuple[Array, Array]:
    """Split a tally into outcomes and shots. Outcomes past 63 bits stay Python integers."""
    dtype = np.int64 if max(tally, default=0) < 2**63 else object
    return np.fromiter(tally, dtype, len(tally)), np.fromiter(tally.values(), float, len(tally))
