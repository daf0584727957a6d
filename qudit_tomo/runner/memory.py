"""Refuse a run whose fit would not fit in memory, before its shots are spent."""

import math
import sys
from pathlib import Path

from qudit_tomo.core.advice import option, refusal
from qudit_tomo.data.plan import Plan
from qudit_tomo.inference.fitted import Estimator

# A container's limit, which the machine's own figures do not show.
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def free_bytes() -> float:
    """Give the memory that this process can still take."""
    import psutil

    process = psutil.Process()
    used, limits = process.memory_info(), [float(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        addresses, _ = process.rlimit(psutil.RLIMIT_AS)
        limits.append(math.inf if addresses == psutil.RLIM_INFINITY else addresses - used.vms)
        if CONTAINER_LIMIT.exists() and (limit := CONTAINER_LIMIT.read_text().strip()).isdecimal():
            limits.append(int(limit) - used.rss)
    return min(limits)


def check_memory(plan: Plan, estimator: Estimator, rounds: int, steps: int) -> None:
    """Check that one fit has room, beside the tables of a sweep's other `steps`."""
    # Each later round adds a setting for each basis.
    settings = len(plan.labels) + (rounds - 1) * plan.bases
    tables = 0 if plan.is_wide else 8 * len(plan.labels) * plan.outcomes
    needed = estimator.peak_bytes(plan, settings) + (steps - 1) * tables
    if needed > (free := free_bytes()):
        raise refusal(
            f"Fitting {len(plan.labels)} settings of {plan.outcomes:,} outcomes takes about "
            f"{needed / 1e9:.1f} GB of memory, but {free / 1e9:.1f} GB are free. Measure fewer "
            f"qubits with {option('qubits')}, or take the counts with collect and estimate them "
            "on a larger computer."
        )
