"""`SparseResult`: a `Result` that holds only the levels that were found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, abs2, frozen
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.threads import one_thread
from qudit_tomo.results import text
from qudit_tomo.results.result import Result
from qudit_tomo.results.values import Fidelity
from qudit_tomo.sparse.counts import SparseCounts
from qudit_tomo.sparse.evidence import Evidence, Strings
from qudit_tomo.sparse.findings import Findings
from qudit_tomo.sparse.state import SparseState
from qudit_tomo.sparse.targets import target_terms
from qudit_tomo.sparse.terms import MAX_TERMS, Terms


def state_on(counts: SparseCounts, levels: Sequence[int]) -> SparseState:
    with one_thread():
        return SparseState(Evidence(counts, Strings(counts), levels))


@dataclass(frozen=True, eq=False, repr=False)
class SparseResult(Result):
    """`terms` and the bound describe the levels that were found; `leakage` is the rest."""

    counts: SparseCounts
    method: str
    _model: Findings  # type: ignore[assignment]
    _errors: Lazy[SparseState]  # type: ignore[assignment]

    @property
    def terms(self) -> Terms:
        return dict(zip(self._model.levels, self._model.amplitudes.tolist(), strict=True))

    @cached_property
    def state(self) -> Array:
        plan = self.counts.plan
        if plan.dimension > checks.MAX_DIMENSION:
            raise ValueError(
                f"A vector of all 2**{plan.qubits} amplitudes would not fit in memory (the limit "
                f"is {checks.MAX_DIMENSION.bit_length() - 1} qubits); use result.terms."
            )
        vector = np.zeros(plan.dimension, complex)
        vector[self._model.levels] = self._model.amplitudes
        return frozen(vector)

    @property
    def expected_infidelity(self) -> float:
        return self._model.expected_infidelity

    @property
    def infidelity_bound(self) -> float:
        return self._model.infidelity_bound

    @property
    def p_value(self) -> float:
        return self._model.p_value

    @property
    def purity(self) -> float:
        return self._model.purity

    @property
    def leakage(self) -> float:
        return self._model.leakage

    @property
    def rank(self) -> int:
        return 1

    @property
    def white_noise(self) -> float:
        """The weight of the maximally mixed state on the levels that would give this purity."""
        least = 1 / len(self._model.levels)
        return 0.0 if least == 1 else 1 - ((self.purity - least) / (1 - least)) ** 0.5

    def _fitted_with(self, wanted: Terms) -> tuple[SparseState, Array]:
        """The fit on the levels found and the heaviest of `wanted`, and its amplitudes there."""
        found, state = set(self._model.levels), self._errors.value
        others = sorted(wanted.keys() - found, key=lambda level: -abs(wanted[level]))
        if others:
            state = state_on(self.counts, sorted(found.union(others[:MAX_TERMS])))
        return state, np.array([wanted.get(level, 0) for level in state.levels], complex)

    def fidelity(self, target: Any) -> Fidelity:
        state, vector = self._fitted_with(target_terms(target, self.counts.plan.qubits))
        with one_thread():
            value, errors, rival = state.expectation(np.outer(vector, vector.conj()))
        most = float(np.clip(state.populations[vector != 0].sum(), 0, 1))
        value = float(np.clip(value, 0, most))
        # A target's further levels can meet only the strays.
        rest = max(0.0, 1 - abs2(vector).sum()) * state.evidence.populations.leakage
        unknown = max(rival, rest + 2 * (rest * value) ** 0.5) / 2
        return Fidelity(value, min(0.5, float(np.hypot(errors.std(), unknown))))

    def _amplitude_rows(self, shown: int) -> tuple[list[text.Row], str]:
        rows, left_out = text.amplitude_rows(
            self._model.amplitudes, self.expected_infidelity, shown
        )
        return [
            rows[0],
            *((str(self._model.levels[int(r[0])]), *r[1:]) for r in rows[1:]),
        ], left_out
