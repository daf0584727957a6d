"""Counts from a known state, with no SDK."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.backends.conversions import as_state
from qudit_tomo.backends.unitaries import as_unitary
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2
from qudit_tomo.core.bits import blocks, to_levels
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.states.known import ChainState, DenseState, KnownState
from qudit_tomo.states.sampling import sample_bits
from qudit_tomo.states.tensors import levels_of, sampled_digits

# Limits for a wide plan, whose shots are drawn one by one.
MAX_DRAWN_SHOTS, MAX_DRAWN_TERMS = 10**7, 2**16


def simulate(
    plan: Plan,
    state: ArrayLike | Mapping[Any, complex],
    *,
    shots: int | None = 8192,
    white_noise: float = 0,
    seed: int | None = None,
) -> Counts:
    """Sample `plan` on (1 - white_noise) rho + white_noise I/d. A pure state takes linear time.

    Args:
        plan: What to measure.
        state: rho, as a vector, {level: amplitude}, the tensors of a matrix product state or a
            density matrix, also one of an SDK or of QuTiP. It is normalised first. For the plan
            of a gate it is the unitary, and `white_noise` follows each repeat of that.
        shots: For each basis; None gives exact probabilities. The count of a single projector is
            a Poisson draw whose mean is `shots` times its probability.
        white_noise: The weight of the maximally mixed state.
        seed: For the random draws.

    >>> simulate(Plan(3), [0, 1, 0], shots=100).table[0].tolist()
    [0, 100, 0]
    """
    dimension = check_plan(plan).dimension
    white_noise = checks.fraction("white_noise", white_noise)
    totals = None if shots is None else np.array(plan.split_shots(shots))
    rng = np.random.default_rng(checks.check_seed(seed))
    if plan.is_gate:
        table = _gate_probabilities(plan, state, white_noise)
        return _simulated(plan, table if totals is None else rng.multinomial(totals, table), totals)
    checks.refuse_circuit("state", state)
    known = as_state(state, plan.register, dimension, "state")
    if plan.is_sparse:
        tallies = _drawn_tallies(plan, known, shots, white_noise, rng)
        return Counts.copy_of(Counts(plan, tallies), simulated=True)
    if plan.is_wide and (isinstance(known, ChainState) or not plan.fits_a_table):
        tallies = _chain_tallies(plan, known, totals, white_noise, rng)
        return Counts.copy_of(Counts(plan, tallies), simulated=True)
    checks.check_cells(len(plan.labels), plan.outcomes)
    table, place = np.zeros((len(plan.labels), plan.outcomes)), plan.register.place
    for part, rows in plan.rows():
        probabilities: Any = sum(
            abs2(part.forward(place(vector, part.size))) for vector in known.root().T
        )
        if white_noise:
            flat = place(np.full(dimension, white_noise / dimension), part.size)
            probabilities = (1 - white_noise) * probabilities + part.forward(flat, squared=True)
        probabilities = part.merged(probabilities)
        if totals is not None and part.is_complete:
            probabilities = rng.multinomial(
                totals[rows], probabilities / probabilities.sum(axis=1, keepdims=True)
            )
        elif totals is not None:
            probabilities = rng.poisson(totals[rows, None] * probabilities)
        table[rows, : part.outcomes] = probabilities
    return _simulated(plan, table, totals)


def _simulated(plan: Plan, table: Array, totals: Array | None) -> Counts:
    counts = Counts.from_probabilities(plan, table) if totals is None else Counts(plan, table)
    return Counts.copy_of(counts, simulated=True)


def _gate_probabilities(plan: Plan, gate: Any, white_noise: float) -> Array:
    unitary, repeats = as_unitary(gate, plan.register, plan.dimension, "The gate"), plan.repeats
    powers = np.array([np.linalg.matrix_power(unitary, times) for times in repeats])
    bras = np.array(plan.matrices())[:, : plan.dimension].conj()
    pure = abs2(np.einsum("slk,slm,sm->sk", bras, powers, plan.inputs))
    kept = (1 - white_noise) ** np.array(repeats)[:, None]
    table = kept * pure + (1 - kept) * abs2(bras).mean(axis=1)
    return np.asarray(table / table.sum(axis=1, keepdims=True))


def _drawn_tallies(
    plan: Plan, state: KnownState, shots: int | None, white_noise: float, rng: np.random.Generator
) -> list[Counter[int]]:
    parts, weights = [state], np.ones(1)
    if not state.is_pure:
        weights = abs2(state.root()).sum(axis=0)
        parts = [DenseState(column) for column in (state.root() / np.sqrt(weights)).T]
    mixture = [part.terms() for part in parts]
    checks.whole_number("The number of terms", max(map(len, mixture)), 1, MAX_DRAWN_TERMS)
    if shots is None:
        raise ValueError("A sparse plan holds no table of exact probabilities; give it shots.")
    shots, tallies = checks.whole_number("shots", shots, 1, MAX_DRAWN_SHOTS), []
    for angles in (None, *plan.angles):
        each = zip(mixture, rng.multinomial(shots, weights / weights.sum()), strict=True)
        read = np.vstack(
            [sample_bits(terms, plan.qubits, angles, n, rng) for terms, n in each if n]
        )
        noisy = rng.random(shots) < white_noise
        read[noisy] = rng.integers(2, size=(noisy.sum(), plan.qubits))
        tallies.append(Counter(to_levels(read)))
    return tallies


def _chain_tallies(
    plan: Plan,
    state: KnownState,
    totals: Array | None,
    white_noise: float,
    rng: np.random.Generator,
) -> list[Counter[int]]:
    shape, chain = plan.dims, state.find_chain(plan.dims)
    if totals is None or chain is None:
        raise ValueError(
            "A plan this wide holds no table of probabilities; give it shots, and a pure state "
            "with little entanglement, such as the tensors of a matrix product state."
        )
    checks.whole_number("The number of shots in all", totals.sum(), 1, MAX_DRAWN_SHOTS)
    bases = [plan.site_bases(site, levels) for site, levels in enumerate(shape)]
    settings, tallies = np.repeat(np.arange(len(totals)), totals), [Counter[int]() for _ in totals]
    for rows in blocks(len(settings), 8 * max(chain.bonds)):
        own = settings[rows]
        digits = sampled_digits(chain.tensors, len(own), rng, (b[of[own]] for b, of in bases))
        noisy = rng.random(len(own)) < white_noise
        digits[noisy] = rng.integers(shape, size=(noisy.sum(), len(shape)))
        for setting, level in zip(own.tolist(), levels_of(digits, shape), strict=True):
            tallies[setting][level] += 1
    return tallies
