"""Refuse a run whose fit would not fit in memory, before its shots are spent."""

import math
import sys
from pathlib import Path

from qudit_tomo.data.plan import Plan

# The peak of a fit grows with the cells of its table of counts and with the levels of its state.
# These bytes for each are measured by benchmarks/speed.py.
BYTES_PER_CELL = {"likelihood": 135, "analytic": 30}
BYTES_PER_LEVEL = {"likelihood": 600, "analytic": 100}
# A container's limit, which the machine's own figures do not show.
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def fit_bytes(plan: Plan, method: str, rounds: int = 1) -> int:
    """Estimate the peak memory of a fit to the counts of `plan`."""
    if plan.scheme == "sparse":
        return 0
    # Each later round adds a setting for each basis.
    settings = len(plan.labels) + (rounds - 1) * plan.bases
    return plan.outcomes * (settings * BYTES_PER_CELL[method] + BYTES_PER_LEVEL[method])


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


def check_memory(plan: Plan, method: str, rounds: int, steps: int) -> None:
    """Check that one fit has room, beside the tables of a sweep's other `steps`."""
    tables = 0 if plan.scheme == "sparse" else 8 * len(plan.labels) * plan.outcomes
    needed = fit_bytes(plan, method, rounds) + (steps - 1) * tables
    if needed > (free := free_bytes()):
        raise ValueError(
            f"Fitting {len(plan.labels)} settings of {plan.outcomes:,} outcomes takes about "
            f"{needed / 1e9:.1f} GB of memory, but {free / 1e9:.1f} GB are free. Measure fewer "
            "qubits with qubits=, or take the counts with collect and estimate them on a larger "
            "computer."
        )
