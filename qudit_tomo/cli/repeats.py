"""Whether files may be pooled: no shot is in two of them, and runs of one plan agree.

Each file is compared with an index or a sum of the earlier ones, so the work is linear.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.counts.counts import Counts

# Chances, for all the files together, of refusing sound ones: because some settings have equal
# counts or runs disagree, and because whole tables are equal.
FALSE_ALARM = 1e-6
FALSE_COPY = 1e-2
# The least variance at which a count is near enough to normal for a chi-squared test.
MIN_VARIANCE = 2


def check_poolable(files: Mapping[str, Counts]) -> None:
    # Listed counts have no table to compare; pooling them with themselves warns.
    sampled = {n: c for n, c in files.items() if not (c.is_listed or c.exact)}
    if len(sampled) > 1:
        _check_distinct(sampled)
        _check_repeats_agree(sampled)


def _draws(counts: Counts) -> Iterator[tuple[Array, int]]:
    """Group the counts that share one rate, a basis or all projectors, with their settings."""
    for part, rows in counts.plan.rows():
        block = counts.table[rows, : part.outcomes].astype(float)
        if part.is_complete:
            yield from ((row, 1) for row in block)
        else:
            yield block.ravel(), part.settings


def _check_distinct(files: Mapping[str, Counts]) -> None:
    """Refuse files that share settings, as a result of pooled rounds does with its rounds."""
    log_pairs = math.log(math.comb(len(files), 2))
    first_seen: dict[bytes, str] = {}
    for name, counts in files.items():
        shared: dict[str, Array] = defaultdict(lambda: np.zeros(2))
        for draw, settings in _draws(counts):
            other = first_seen.setdefault(np.trim_zeros(draw, "b").tobytes(), name)
            if other != name:
                # Two independent tallies near n are equal about once in sqrt(4 pi n) times.
                surprise = np.log(4 * np.pi * np.sort(draw[draw >= 1])[:-1]).sum() / 2
                shared[other] += settings, surprise
        for other, (settings, surprise) in shared.items():
            probability = FALSE_COPY if settings == len(counts.table) else FALSE_ALARM
            if settings > 1 and surprise > log_pairs - math.log(probability):
                raise ValueError(
                    f"{other} and {name} hold the same counts in {settings:.0f} settings, which "
                    "would count twice; give each measurement once."
                )


def _check_repeats_agree(files: Mapping[str, Counts]) -> None:
    """Refuse runs of one plan and one detector that differ by more than shot noise."""
    from scipy.special import chdtrc

    earlier: dict[Any, tuple[list[str], list[Array]]] = {}
    for name, counts in files.items():
        response = tuple((key, array.tobytes()) for key, array in counts.response.items())
        draws = [draw for draw, _ in _draws(counts)]
        names, sums = earlier.setdefault((counts.plan, counts.readout, response), ([], draws))
        if names:
            misfit, cells = np.sum(list(map(_misfit, sums, draws)), axis=0)
            if cells and chdtrc(cells, misfit) < FALSE_ALARM / (len(files) - 1):
                others = names[0] + (f" (with {len(names) - 1} more)" if len(names) > 1 else "")
                raise ValueError(
                    f"{others} and {name} differ by far more than shot noise, so they cannot be "
                    "pooled. If they measured different plans, give --plan once for each; if the "
                    "state drifted, estimate each alone."
                )
            sums[:] = map(np.add, sums, draws)
        names.append(name)


def _misfit(first: Array, second: Array) -> tuple[float, int]:
    """Give Pearson's chi-squared for two draws having the same probabilities, and its cells."""
    both = first + second
    share = first.sum() / max(both.sum(), 1)
    variance = both * share * (1 - share)
    filled = variance > MIN_VARIANCE
    return ((first - both * share)[filled] ** 2 / variance[filled]).sum(), filled.sum()
