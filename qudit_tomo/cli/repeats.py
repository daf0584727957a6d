"""Whether files may be pooled: no shot is in two of them, and each has its own plan.

Each file is compared with an index of the earlier ones, so the work is linear.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.drift import Drift
from qudit_tomo.data.repeats import scatter_between

# Chances, for all the files together, of refusing sound ones: because some settings have equal
# counts, and because whole tables are equal.
FALSE_ALARM = 1e-6
FALSE_COPY = 1e-2
# Chi-squared for each shot. Two states must be at an infidelity of about 0.15 to differ as much.
OTHER_PLAN = 0.05


def check_poolable(files: Mapping[str, Counts]) -> None:
    # Listed counts have no table to compare; pooling them with themselves warns.
    sampled = {n: c for n, c in files.items() if not (c.is_listed or c.exact)}
    if len(sampled) > 1:
        _check_distinct(sampled)


def _draws(counts: Counts) -> Iterator[tuple[Array, int]]:
    """Group the counts that share one rate, a basis or all projectors, with their settings."""
    for part, rows in counts.plan.rows():
        block = counts.table[rows, : part.outcomes].astype(float)
        if part.shares_rate:
            yield block.ravel(), part.settings
        else:
            yield from ((row, 1) for row in block)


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


def check_one_plan(files: Mapping[str, Counts]) -> None:
    """Refuse tables that were read with one plan, but differ as those of two plans would."""
    (name, first), *others = files.items()
    for other, counts in others:
        if first.is_listed or counts.is_listed or not first.repeats_settings_of(counts):
            continue
        misfit, dof = (scatter := scatter_between(first, counts)).sum(axis=0)
        # It is 1 if the two share no outcome, and their shots are equal.
        distance = (misfit - dof) * (1 / first.shots.sum() + 1 / counts.shots.sum()) / 4
        if distance > OTHER_PLAN and Drift.of(scatter).p_value < FALSE_ALARM / len(others):
            raise ValueError(
                f"{name} and {other} differ as if they had measured different plans. If so, give "
                "--plan once for each. If the state drifted that far, estimate each alone."
            )
