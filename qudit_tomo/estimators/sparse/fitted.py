"""`SparseFit`: the quantities of a state of few terms, with nothing of length 2^qubits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, squared_norm
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.records import Record
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.data.count_data import CountData
from qudit_tomo.estimators.sparse import records
from qudit_tomo.estimators.sparse.expectation import pauli_expectation
from qudit_tomo.estimators.sparse.fidelity import sparse_fidelity
from qudit_tomo.estimators.sparse.findings import Findings
from qudit_tomo.estimators.sparse.marginal import Marginal
from qudit_tomo.estimators.sparse.qubit_counts import QubitCounts
from qudit_tomo.estimators.sparse.state import SparseState, state_on
from qudit_tomo.inference.fitted import FittedState, Quality, StateDraws
from qudit_tomo.inference.error_model import SCATTER_DRAWS
from qudit_tomo.inference.spectra import uhlmann_fidelity
from qudit_tomo.inference.values import Estimate, Fidelity
from qudit_tomo.states.known import DenseState, KnownState, TermState


@dataclass(frozen=True, eq=False)
class SparseFit(FittedState):
    """What was `found`, and the `state` behind its error bars, which a loaded result fits anew.

    `leakage` is the weight outside the levels that were found. All else is of the whole state.
    """

    kind = "sparse result"
    holds_every_level = False
    method = "likelihood"

    counts: CountData
    found: Findings
    state: Lazy[SparseState]

    @property
    def levels(self) -> list[int]:
        return self.found.levels

    @property
    def dominant(self) -> TermState:
        terms = dict(zip(self.levels, self.found.amplitudes.tolist(), strict=True))
        return TermState(terms, self.counts.plan.dimension)

    @property
    def quality(self) -> Quality:
        return self.found.quality

    @property
    def rank(self) -> int:
        return self.found.rank

    @property
    def leakage(self) -> float:
        return self.found.leakage

    @property
    def purity(self) -> float:
        return self.found.purity.value

    @property
    def purity_stderr(self) -> float:
        return self.found.purity.stderr

    @property
    def white_noise(self) -> float:
        return self.found.white_noise.value

    @property
    def white_noise_stderr(self) -> float:
        return self.found.white_noise.stderr

    @property
    def rival(self) -> Array | None:
        return self.state.value.rival_state

    def state_draws(self) -> StateDraws:
        state = self.state.value

        def unit(vector: Array) -> TermState:
            amplitudes = (vector / np.linalg.norm(vector)).tolist()
            return TermState(dict(zip(self.levels, amplitudes, strict=True)), self.counts.plan.dimension)

        pairs = [(unit(state.dominant + d), unit(state.dominant - d)) for d in state.shifts[:SCATTER_DRAWS]]
        return StateDraws(pairs, [] if self.rival is None else [unit(self.rival)])

    def amplitudes(self) -> np.recarray:
        return self.found.table.copy()

    def matrix_on_levels(self) -> Array:
        return self.found.matrix

    def density_matrix(self) -> Array:
        if self.found.with_strays:
            return self.error_model(Subsystem.whole(self.counts.register)).matrix
        matrix = np.zeros((self.counts.plan.dimension,) * 2, complex)
        matrix[np.ix_(self.levels, self.levels)] = self.found.matrix
        return matrix

    def fidelity(self, target: KnownState) -> Fidelity:
        if target.is_pure:
            return sparse_fidelity(self.state.value, target.terms())
        root, whole = target.root(), Subsystem.whole(self.counts.register)
        found = self.quantity(whole, lambda rho: uhlmann_fidelity(rho, root))
        # No fidelity to a mixture is below that to its largest part, times the part's weight.
        weight = squared_norm(root[:, -1])
        floor = Lazy(_weighted_floor, self, DenseState(root[:, -1] / weight**0.5), weight)
        return Fidelity.with_floor(found, floor)

    def expectation(self, operator: PauliSum | Array) -> Estimate:
        if isinstance(operator, PauliSum):
            with one_thread():
                return pauli_expectation(self.state.value, operator)
        checks.check_spectrum("A matrix as the operator", len(operator))
        whole = Subsystem.whole(self.counts.register)
        return self.quantity(whole, lambda rho: float((operator.T * rho).sum().real))

    def error_model(self, part: Subsystem) -> Marginal:
        return Marginal(self.state.value, part)

    def draw_checks(self, upper: Any, lower: Any) -> None:
        from qudit_tomo.estimators.sparse import plot

        plot.draw_parities(upper, self.state.value)
        plot.draw_strings(lower, self.state.value)

    def to_json(self) -> Record:
        return records.findings_to_json(self.found, self.counts.register)

    @classmethod
    def from_json(cls, record: Record, counts: CountData) -> Self:
        if not counts.plan.is_sparse:
            raise ValueError("a sparse result needs sparse counts")
        found = records.findings_from_json(record, counts.plan.register)
        return cls(counts, found, Lazy(state_on, QubitCounts(counts), found.levels))


def _weighted_floor(fit: SparseFit, target: KnownState, weight: float) -> float:
    return weight * fit.fidelity(target).lower
