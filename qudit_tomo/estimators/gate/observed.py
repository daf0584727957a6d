"""A gate's counts as the fit takes them: in cells, and grouped by the number of repeats.

The cells of a setting are its d outcomes on the gate's own levels, and one for all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.gate.superoperators import SINKS, projectors
from qudit_tomo.measurements import Kind
from qudit_tomo.measurements.inputs import checked_repeats
from qudit_tomo.measurements.readout import Readout, distinct_readouts

# The slopes of this many cells take about 400 MB.
MAX_CELLS = 2**16
# Exact probabilities count as this many shots of each setting.
EXACT_SHOTS = 1e10
# An error that a calibration never saw may still have happened in about so many of its shots.
UNSEEN_ERRORS = 0.5


@dataclass(frozen=True)
class Group:
    """The S settings in which the gate acts `repeats` times. They are the last axis.

    Attributes:
        kets: The inputs, shape (d, S), and `states` their vectors, shape (D, S).
        bras: <outcome|level>, shape (S, d, d).
        effects: The vector that gives the probability of each cell, shape (D, d + 1, S).
        seen: The counts, shape (d + 1, S), as are `efficiency` and `background`.
        readouts: For each distinct readout, which settings have it and its `_confusions`.
    """

    repeats: int
    kets: Array
    states: Array
    bras: Array
    effects: Array
    seen: Array
    efficiency: Array
    background: Array
    readouts: list[tuple[Array, Array]]

    @property
    def calibration_errors(self) -> int:
        return len(self.readouts[0][1]) - 1

    @property
    def shots(self) -> Array:
        """The counts of each setting that are not background."""
        return np.asarray((self.seen - self.background).sum(axis=0).clip(0))


def check_plan_suffices(plan: Plan) -> None:
    """Refuse settings that no number of shots would make enough, or that are too many to fit."""
    if not plan.is_gate:
        raise ValueError(
            f"{plan!r} has no inputs, so it measures a state. For a gate, use Plan.for_gate, or "
            "give Plan.from_matrices its inputs."
        )
    checked_repeats(plan.repeats)
    settings, levels = len(plan.labels), plan.dimension
    if settings <= levels + 1:
        raise ValueError(
            f"{settings} settings cannot determine a gate on {levels} levels; it takes more than "
            f"{levels + 1}, and Plan.for_gate has enough."
        )
    if settings * levels > MAX_CELLS:
        raise ValueError(
            f"The limit for a gate on {levels} levels is {MAX_CELLS // levels:,} settings, got "
            f"{settings:,}; give a random choice of them."
        )


def sites_of_gate(counts: CountData) -> tuple[int, ...]:
    """Give the levels of each site as the factors of `numpy.kron`.

    Where nothing says what the sites are, a power of two is taken for qubits.
    """
    plan, register = counts.plan, counts.register
    shape = register.shape if register.dimension == plan.dimension else plan.dims
    is_stated = len(shape) > 1 or register.names or Kind.PRODUCTS in plan.kinds
    return shape if is_stated or shape[0].bit_count() > 1 else (2,) * (shape[0].bit_length() - 1)


def can_leak(counts: CountData) -> bool:
    read = (counts.plan.outcomes, counts.register.carrier.dimension, counts.readout[0].levels)
    return max(read) > counts.plan.dimension or bool(counts.leaked.any())


def groups_of(counts: CountData) -> list[Group]:
    """Group the settings, those with the fewest repeats first."""
    plan, levels, pick = counts.plan, counts.plan.dimension, counts.plan.register.pick
    bras = np.concatenate(
        [pick(plan.bras_of(part)[:levels], levels).transpose(1, 2, 0) for part in plan.parts]
    )
    effects = _effects(bras, sites_of_gate(counts))

    def in_cells(table: Array, outside: Array) -> Array:
        return np.column_stack([pick(table, levels), outside])

    def pooled(table: Array, further: Array | float = 0) -> Array:
        return in_cells(table, table.sum(axis=1) - pick(table, levels).sum(axis=1) + further)

    seen = pooled(counts.table * (EXACT_SHOTS if counts.exact else 1.0), counts.leaked).clip(0)
    response = counts.efficiency * counts.exposure
    efficiency, background = in_cells(response, response.mean(axis=1)), pooled(counts.background)
    readouts, chosen = distinct_readouts(counts.readout)
    confusions, repeats = _confusions(readouts, plan), np.array(plan.repeats)
    return [
        Group(
            times,
            plan.inputs[own].T,
            _settings_last(projectors(plan.inputs[own])),
            bras[own],
            _settings_last(effects[own]),
            _settings_last(seen[own]),
            _settings_last(efficiency[own]),
            _settings_last(background[own]),
            [(chosen[own] == place, confusions[place]) for place in np.unique(chosen[own])],
        )
        for times in sorted(set(plan.repeats))
        for own in [repeats == times]
    ]


def _effects(bras: Array, shape: tuple[int, ...]) -> Array:
    """Give the vector of each cell of each setting, shape (S, d + 1, D)."""
    count, levels = bras.shape[:2]
    effects = np.zeros((count, levels + 1, levels**2 + SINKS))
    effects[:, :levels], effects[:, levels, levels**2] = projectors(bras.conj()), 1
    unleaked = np.stack([np.full((count, levels), 1 / levels), abs2(bras[..., 0])], axis=-1)
    unleaked = unleaked.reshape(count, *shape, 2)
    for site, size in enumerate(shape):
        top = (np.arange(size) == size - 1).reshape(-1, *[1] * (len(shape) - site))
        read, first = unleaked.sum(axis=site + 1, keepdims=True) * top, levels**2 + 1 + 2 * site
        effects[:, :levels, first : first + 2] = read.reshape(count, levels, 2)
    return effects


def _settings_last(array: Array) -> Array:
    return np.ascontiguousarray(array.T, float)


def _confusions(readouts: Sequence[Readout], plan: Plan) -> list[Array]:
    """Give for each readout its matrix[read, prepared] on the cells, and then that matrix's errors.

    The errors are independent, of one standard deviation each, and the same list for all.
    """
    wires = dict.fromkeys(wire for readout in readouts for wire in readout)
    errors = [(w, d * size) for w in wires for d, size in w.error_directions(UNSEEN_ERRORS)]
    found = []
    for readout in readouts:
        size = max(readout.levels, plan.outcomes, plan.dimension + 1)
        inside = plan.register.place(np.eye(plan.dimension), size)
        cells = np.vstack([inside, 1 - inside.sum(axis=0)])
        # What has leaked is taken to lie evenly on the spare levels.
        prepared = cells / cells.sum(axis=1, keepdims=True)

        def on_cells(own: Readout, prepared: Array = prepared, cells: Array = cells) -> Array:
            span = own.levels
            read = np.hstack([own.apply(prepared[:, :span]), prepared[:, span:]])
            return np.asarray(cells @ read.T)

        matrix = on_cells(readout)
        changes = (on_cells(readout.shifted(*error)) - matrix for error in errors)
        found.append(np.array([matrix, *changes]))
    return found
