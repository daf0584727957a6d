"""`SparseResult`: a `Result` that holds only the levels that were found."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.lazy import Lazy
from qudit_tomo.core.paulis import PauliSum
from qudit_tomo.core.register import Register
from qudit_tomo.core.threads import one_thread
from qudit_tomo.quantities import spectra
from qudit_tomo.quantities.fidelity import schmidt_number
from qudit_tomo.quantities.fitted import check_size, real_value
from qudit_tomo.quantities.operators import checked_operator
from qudit_tomo.quantities.reduction import Subsystem
from qudit_tomo.quantities.values import Estimate, Fidelity
from qudit_tomo.results import text
from qudit_tomo.results.result import Result, Sites
from qudit_tomo.sparse.counts import SparseCounts
from qudit_tomo.sparse.expectation import pauli_expectation
from qudit_tomo.sparse.fidelity import sparse_fidelity
from qudit_tomo.sparse.findings import Findings
from qudit_tomo.sparse.marginal import Marginal
from qudit_tomo.sparse.state import SparseState
from qudit_tomo.sparse.targets import target_terms
from qudit_tomo.sparse.terms import MAX_TERMS, Terms, schmidt_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Longer levels are printed in hexadecimal, and shortened in a plot.
MAX_PRINTED_BITS, MAX_DRAWN_BITS = 48, 16


@dataclass(frozen=True, eq=False, repr=False)
class SparseResult(Result):
    """`Result` documents each method.

    `terms`, the bound, the purity and `density_matrix()` describe the levels that were found, and
    `leakage` is the rest. Fidelities, expectations and reduced states are of the whole state.
    """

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
        return self._model.purity.value

    @property
    def purity_stderr(self) -> float:
        return self._model.purity.stderr

    @property
    def white_noise(self) -> float:
        return self._model.white_noise.value

    @property
    def white_noise_stderr(self) -> float:
        return self._model.white_noise.stderr

    @property
    def leakage(self) -> float:
        return self._model.leakage

    @property
    def rank(self) -> int:
        return 1

    def amplitudes(self) -> np.recarray:
        return self._model.table.copy()

    def density_matrix(self) -> Array:
        self._check_dense("density_matrix()", self._register.sites)
        levels, matrix = self._model.levels, np.zeros((self.counts.plan.dimension,) * 2, complex)
        matrix[np.ix_(levels, levels)] = self._model.matrix
        return matrix

    def fidelity(self, target: Any) -> Fidelity:
        return sparse_fidelity(self._errors.value, target_terms(target, self._register))

    def expectation(self, operator: Any) -> Estimate:
        checked = checked_operator(operator, self._register, self.counts.plan.dimension)
        if isinstance(checked, PauliSum):
            with one_thread():
                return pauli_expectation(self._errors.value, checked)
        return self._of_matrix(
            "A matrix as the operator", lambda rho: float((checked.T * rho).sum().real)
        )

    def reduced(self, sites: Sites) -> Array:
        part = Subsystem.checked(self._register, sites)
        self._check_dense("reduced()", len(part.sites))
        return Marginal(self._errors.value, part).matrix

    def entropy(self, sites: Sites) -> Estimate:
        return self._of_matrix(
            "entropy()", spectra.entropy, Subsystem.checked(self._register, sites)
        )

    def negativity(self, sites: Sites) -> Estimate:
        register, side = Subsystem.one_side(self._register, sites)
        return self._of_matrix(
            "negativity()", partial(spectra.negativity, register=register, sites=side)
        )

    def quantity(self, function: Callable[[Array], float]) -> Estimate:
        if not callable(function):
            raise TypeError(
                f"function must be a function of a density matrix, got {function!r:.60}."
            )
        return self._of_matrix("quantity()", partial(real_value, function))

    def schmidt(self, sites: Sites) -> Array:
        return self._schmidt(self.terms, Subsystem.one_side(self._register, sites).sites)

    def schmidt_number(self, target: Any = None) -> int:
        if self._register.sites != 2:
            return super().schmidt_number(target)
        wanted = self.terms if target is None else target_terms(target, self._register)
        return schmidt_number(self.fidelity(wanted).lower, self._schmidt(wanted, [0]))

    def plot(self, target: Any = None) -> Figure:
        from qudit_tomo.sparse.plot import sparse_overview

        levels = self._model.levels
        wanted = None if target is None else self._on_levels(target, levels)
        labels = [self._short_ket(level) for level in levels]
        caption, table = self._caption(target), self.amplitudes()
        return sparse_overview(caption, self.warnings, table, labels, wanted, self._errors.value)

    def plot_density_matrix(self, target: Any = None, *, style: str | None = None) -> Figure:
        from qudit_tomo.results.plots import density

        levels, matrices = self._model.levels, {"found": self._model.matrix}
        style = density.checked_style(style, len(levels))
        if target is not None:
            wanted = self._on_levels(target, levels)
            matrices["target"] = np.outer(wanted, wanted.conj())
        kets = ", ".join(f"{k} = {self._short_ket(level)}" for k, level in enumerate(levels[:4]))
        caption = f"{self._caption(target)}. Terms {kets}{', ...' * (len(levels) > 4)}"
        sites = Register((len(levels),))
        return density.density_figure(matrices, sites, style, caption, self.warnings)

    def _on_levels(self, target: Any, levels: Sequence[int]) -> Array:
        wanted = target_terms(target, self._register)
        return np.array([wanted.get(level, 0) for level in levels], complex)

    def _schmidt(self, terms: Terms, sites: Sequence[int]) -> Array:
        """With zeros up to the size of the smaller side, but for no more than MAX_TERMS."""
        weights = schmidt_weights(terms, sum(self._register.strides[site] for site in sites))
        size = min(2 ** min(len(sites), self._register.sites - len(sites)), MAX_TERMS)
        return np.pad(weights, (0, max(0, size - len(weights))))

    def _of_matrix(
        self, what: str, function: Callable[[Array], float], part: Subsystem | None = None
    ) -> Estimate:
        part = part or Subsystem.whole(self._register)
        check_size(what, part.dimension)
        with one_thread():
            value, stderr = Marginal(self._errors.value, part).estimate(function)
        return Estimate(float(value), stderr)

    @staticmethod
    def _check_dense(what: str, qubits: int) -> None:
        if 2**qubits > checks.MAX_DENSE_DIMENSION:
            raise ValueError(
                f"{what} on {qubits} qubits would not fit in memory (the limit is "
                f"{checks.MAX_DENSE_DIMENSION.bit_length() - 1}); use terms, fidelity(), "
                "expectation() or reduced() of a few sites."
            )

    def _short_ket(self, level: int) -> str:
        bits, half = text.ket_digits(level, self._register), MAX_DRAWN_BITS // 2 - 1
        return f"|{bits if len(bits) <= MAX_DRAWN_BITS else f'{bits[:half]}..{bits[-half:]}'}>"

    @property
    def _has_floor(self) -> bool:
        return True

    def _headline(self) -> str:
        rest = super()._headline().split(", ", 1)[1].removesuffix(f", {self.method} estimate")
        size = len(self._model.levels)
        return f"{size} term{'s' * (size > 1)} on {self.counts.plan.qubits} qubits, {rest}"

    def _summary(self, shown: int, asked: Sequence[text.Row] | None = None) -> text.Summary:
        summary, qubits = super()._summary(shown, asked), self.counts.plan.qubits
        form = f"0{qubits}b" if qubits <= MAX_PRINTED_BITS else f"#0{2 - qubits // -4}x"
        headings, *rows = summary.amplitudes
        return summary._replace(
            amplitudes=[headings, *((format(int(r[0]), form), *r[1:]) for r in rows)]
        )

    def _json_state(self) -> dict[str, Any]:
        plan = self.counts.plan
        return {
            "terms": {f"{k:0{plan.qubits}b}": [a.real, a.imag] for k, a in self.terms.items()},
            **{name: getattr(plan, name) for name in ("qubits", "dimension", "bases", "labels")},
            "counts": self.counts.bit_strings(),
        }
