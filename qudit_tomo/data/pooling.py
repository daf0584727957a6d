"""Join the counts of several runs on one state."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.data.repeats import scatter_between, scatter_in, scatter_of_tallies
from qudit_tomo.data.table_checks import IDEAL_RESPONSE, unbroadcast
from qudit_tomo.measurements import Measurement
from qudit_tomo.measurements.equator import MAX_SPARSE_BASES
from qudit_tomo.measurements.readout import Readout

REPEATED = Diagnostic(
    "repeated-counts",
    "A run was pooled with itself, so its shots count twice and the error bars are too small. "
    "Pool each run once.",
)
MIXED_ORDERS = Diagnostic(
    "mixed-orders",
    "Some of these counts have qubit 0 as their last digit, and others as their first. They are "
    "pooled level by level, which is right only if both hold the same state vector. Otherwise "
    "estimate each by itself.",
)


def pool(runs: Sequence[CountData]) -> CountData:
    """Pool runs in linear time. Their plans may differ, but not in dimension.

    Runs of one plan and one detector are added up, and any others are kept side by side. Sparse
    plans alone pool to a sparse plan, in which a basis that several have is one setting. What is
    added up leaves its `scatter`, by which an estimate finds drift.
    """
    dims = _common_dims(runs)
    if len(runs) == 1:
        return runs[0]
    if all(run.plan.is_sparse for run in runs):
        pooled = reduce(_merged, runs)
    elif all(run.is_listed for run in runs):
        pooled = _chained(runs)
    else:
        pooled, rest = runs[0], list(runs[1:])
        while rest and pooled.repeats_settings_of(rest[0]):
            pooled = _added(pooled, rest.pop(0))
        pooled = _side_by_side([pooled, *rest], dims) if rest else pooled
    registers = [run.read_register for run in runs if run.read_register]
    if mixed := len({one.little_endian for one in registers if one.sites > 1}) > 1:
        warn(MIXED_ORDERS)
    sources = frozenset[str]().union(*(run.sources for run in runs))
    if repeated := len(sources) < sum(len(run.sources) for run in runs):
        warn(REPEATED)
    return CountData.copy_of(
        pooled,
        read_register=next(iter(registers), None),
        simulated=all(run.simulated for run in runs),
        provenance=_provenance(runs),
        pooled_sources=sources,
        repeated=repeated or any(run.repeated for run in runs),
        mixed_orders=mixed or any(run.mixed_orders for run in runs),
    )


def _common_dims(runs: Sequence[CountData]) -> tuple[int, ...]:
    """Check that the runs can be of one state, and give the sites that any of them states."""
    first, dims = runs[0], max((run.plan.dims for run in runs), key=len)
    for run in runs:
        if run.plan.dimension != first.plan.dimension:
            raise ValueError(
                f"Counts of dimension {first.plan.dimension} and {run.plan.dimension} cannot be "
                "pooled; pool counts of one state only."
            )
        if run.plan.encoded != first.plan.encoded:
            raise ValueError(
                f"Counts of {first.plan!r} and {run.plan!r} cannot be pooled, since only one has "
                "its qudits in groups of qubits; estimate each by itself."
            )
        if run.exact != first.exact:
            raise ValueError("Exact probabilities cannot be pooled with tallies; estimate each.")
        if len(run.plan.dims) > 1 and run.plan.dims != dims:
            raise ValueError(
                f"Counts of the registers {dims} and {run.plan.dims} cannot be pooled; give both "
                "plans the same sites, in the same order."
            )
    return dims


def _added(first: CountData, second: CountData) -> CountData:
    table = first.table + second.table
    background = unbroadcast(first.background) + unbroadcast(second.background)
    return CountData.copy_of(
        first,
        rows=frozen(table / 2 if first.exact else table),
        leaked=frozen(first.leaked + second.leaked),
        background=np.broadcast_to(background, table.shape),
        scatter=scatter_in(first) + scatter_in(second) + scatter_between(first, second),
    )


def _side_by_side(runs: Sequence[CountData], dims: tuple[int, ...]) -> CountData:
    shape = sum(len(run.rows) for run in runs), max(run.table.shape[1] for run in runs)
    checks.check_cells(*shape)

    def stacked(name: str, padding: float) -> Array:
        arrays = [np.broadcast_to(getattr(run, name), run.table.shape) for run in runs]
        whole, start = np.full(shape, padding, np.result_type(*{a.dtype for a in arrays})), 0
        for array in arrays:
            whole[start : start + len(array), : array.shape[1]] = array
            start += len(array)
        return frozen(whole)

    uneven = {name for run in runs for name in run.response}
    response: dict[str, Any] = {
        name: stacked(name, ideal) if name in uneven else np.broadcast_to(ideal, shape)
        for name, ideal in IDEAL_RESPONSE.items()
    }
    parts: list[Measurement] = []
    readout: list[Readout] = []
    for run in runs:
        parts += run.plan.parts
        readout += run.readout
    return CountData(
        plan=Plan.from_parts(runs[0].plan.dimension, parts, dims, encoded=runs[0].plan.encoded),
        rows=stacked("table", 0),
        leaked=frozen(np.concatenate([run.leaked for run in runs])),
        readout=tuple(readout),
        exact=runs[0].exact,
        scatter=np.vstack(list(map(scatter_in, runs))),
        **response,
    )


def _chained(runs: Sequence[CountData]) -> CountData:
    """Put the settings of listed counts one after another."""
    _check_calibrated_alike(runs)
    plan = Plan.from_parts(runs[0].plan.dimension, [p for run in runs for p in run.plan.parts])
    return CountData.copy_of(
        runs[0],
        plan=plan,
        rows=tuple(tally for run in runs for tally in run.tallies),
        leaked=frozen(np.concatenate([run.leaked for run in runs])),
        readout=tuple(readout for run in runs for readout in run.readout),
        scatter=np.vstack(list(map(scatter_in, runs))),
    )


def _check_calibrated_alike(runs: Sequence[CountData]) -> None:
    if len({any(run.readout) for run in runs}) > 1:
        raise ValueError(
            "Only one of these counts has a readout calibration; give both one with "
            "with_readout, or neither."
        )


def _merged(first: CountData, second: CountData) -> CountData:
    _check_calibrated_alike([first, second])
    settings: dict[bytes, tuple[Measurement, Counter[int], Readout, Array]] = {}
    for run in (first, second):
        each = zip(run.plan.parts, run.tallies, run.readout, scatter_in(run), strict=True)
        for part, tally, readout, scatter in each:
            _, earlier, before, known = settings.get(part.digest, (part, Counter(), readout, 0))
            if before.agrees_with(readout):
                scatter = scatter + scatter_of_tallies([earlier, tally])
            total = earlier + Counter(tally)
            blend = readout.blended(before, earlier.total() / total.total())
            settings[part.digest] = part, total, blend, known + scatter
    parts, tallies, readouts, scatters = zip(*settings.values(), strict=True)
    checks.whole_number("The number of pooled sparse bases", len(parts), 3, MAX_SPARSE_BASES)
    return CountData.copy_of(
        first,
        plan=Plan.from_parts(first.plan.dimension, parts),
        rows=tuple(dict(sorted(tally.items())) for tally in tallies),
        leaked=frozen(np.zeros(len(parts), np.int64)),
        readout=readouts,
        scatter=np.array(scatters),
    )


def _provenance(runs: Sequence[CountData]) -> Provenance | None:
    """Add up the records of the runs. The shots of counts that have none all count as kept."""
    known = [run.provenance for run in runs if run.provenance is not None]
    if not known:
        return None
    whole = reduce(Provenance.followed_by, known)
    others = sum(round(run.shots.sum()) for run in runs if run.provenance is None)
    return replace(whole, shots=whole.shots + others)
