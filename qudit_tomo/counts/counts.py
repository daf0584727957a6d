"""`Counts`: what was seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.backends.conversions import as_state, operator_on
from qudit_tomo.core.arrays import frozen
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.register import Register
from qudit_tomo.data import table_checks
from qudit_tomo.data.count_data import CountData
from qudit_tomo.data.drift import Drift, discounted, drift_of
from qudit_tomo.data.plan import Plan, check_plan, check_state_plan
from qudit_tomo.data.pooling import MIXED_ORDERS, REPEATED, pool
from qudit_tomo.data.shots import pooled_shots
from qudit_tomo.data.table_checks import IDEAL_RESPONSE
from qudit_tomo.data.trials import with_trials
from qudit_tomo.inference.direct.choice import (
    direct_expectation,
    direct_fidelity,
    mirror_diagnostics,
)
from qudit_tomo.inference.values import Estimate
from qudit_tomo.measurements.readout import Readout, distinct_readouts, readout_per_setting

FRACTIONAL = Diagnostic(
    "fractional-counts",
    "Some counts are not whole numbers. The error bars assume raw counts, and are wrong for "
    "averaged, scaled or corrected ones. Give the raw counts, with any correction as efficiency=, "
    "exposure= or background=.",
)
RENUMBERED = Diagnostic(
    "qubit-order",
    "These counts had qubit 0 at the other end of an outcome, so their first qubit is now called "
    "the last. If they are single shots, whose columns are the qubits already, give order= to "
    "from_shots in place of with_order.",
)


class Counts(CountData):
    """Tallies for a plan: `table[s, k]` is how often setting s read k.

    The mean of a count is rate x exposure x efficiency x probability + background. The rate is
    fitted: one for each basis, and one for all the projectors of a plan. So only the ratios of
    the efficiencies and of the exposures matter.

    Args:
        plan: What was measured.
        table: Raw counts, shape (settings, plan.outcomes); a flat list for single projectors; or a
            dictionary from outcome to shots for each setting. Settings may have different totals.
            Fractional counts give a result with a warning.
        leaked: For each setting, the shots that landed beyond the table's columns.
        readout: A confusion `matrix[read, prepared]` for each qubit or qudit, least significant
            digit first, as probabilities or as the counts of a calibration; or the `readout` of
            other counts of this plan.
        efficiency: Of the detector behind each count. It broadcasts to the table, as do the next.
        exposure: How long each count was gathered, in any unit.
        background: The mean number of dark or accidental counts in each count (not a rate).
        order: Whose numbering of qubits the table has. With "qiskit" qubit 0 is the last digit of
            an outcome, and with "cirq" the first. None takes site 0 for the first digit.
        trials: How often each single projector was asked, with the answer yes or no. The counts'
            own `plan` and `table` then have a last outcome for no, and no rate is fitted.
        coupling: Says that the settings were played as `plan.pulses(coupling)`, so that the
            pulses' errors are fitted. None takes the coupling that the plan remembers, if any.

    Examples:
        >>> counts = Counts(Plan(2), [[90, 10], [52, 48], [20, 80]], efficiency=[1, 0.8])
        >>> counts.shots.tolist()
        [100, 100, 100]
    """

    def __init__(
        self,
        plan: Plan,
        table: ArrayLike | Sequence[Mapping[Any, float]],
        *,
        leaked: ArrayLike | None = None,
        readout: Any = None,
        efficiency: ArrayLike = 1,
        exposure: ArrayLike = 1,
        background: ArrayLike = 0,
        order: str | None = None,
        trials: ArrayLike | None = None,
        coupling: Any = None,
    ) -> None:
        plan = plan if coupling is None else check_plan(plan).with_coupling(coupling)
        response = {"efficiency": efficiency, "exposure": exposure, "background": background}
        if trials is not None:
            if leaked is not None and np.any(leaked):
                raise ValueError("The trials say how many shots had no outcome; leave leaked out.")
            plan, table, readout = with_trials(plan, table, trials, readout, response)
            response = {}
        rows, outside = table_checks.checked_counts(plan, table, leaked)
        sites = None if order is None else plan.register.in_order_of(order)
        self._fill(plan, rows, readout, response, leaked=outside, exact=False, read_register=sites)

    def _fill(
        self, plan: Plan, rows: Any, readout: Any, response: dict[str, Any], **fields: Any
    ) -> None:
        fields |= table_checks.checked_response(plan, rows, IDEAL_RESPONSE | response)
        super().__init__(plan=plan, rows=rows, readout=_checked_readout(readout, plan), **fields)

    @classmethod
    def from_probabilities(cls, plan: Plan, table: ArrayLike, *, readout: Any = None) -> Counts:
        """Take exact probabilities, as from infinitely many shots. The row of a basis sums to 1.

        The arguments are those of `Counts`.

        Examples:
            >>> Counts.from_probabilities(Plan(2), [[1, 0], [0.5, 0.5], [0.5, 0.5]]).exact
            True
        """
        rows = table_checks.checked_probabilities(plan, table)
        counts = cls.__new__(cls)
        leaked = frozen(np.zeros(len(rows), np.int64))
        counts._fill(plan, rows, readout, {}, leaked=leaked, exact=True)
        return counts

    @classmethod
    def from_shots(
        cls, bases: ArrayLike, outcomes: ArrayLike, *, readout: Any = None, order: str | None = None
    ) -> Counts:
        """Take single shots in Pauli bases, such as classical shadows. Equal settings are pooled.

        Args:
            bases: Shape (shots, qubits), with 0, 1 and 2 for X, Y and Z. Column i is site i.
            outcomes: The same shape, with 0 for the eigenvalue +1 and 1 for -1.
            readout: As for `Counts`: the last column's matrix first, or with "qiskit" the first's.
            order: The SDK whose order vectors, matrices and strings such as "XIZ" will have. None
                takes Cirq's. Column i is qubit i of a circuit or a Pauli operator in either case.

        Examples:
            >>> counts = Counts.from_shots([[2, 0], [2, 0], [1, 1]], [[0, 1], [0, 1], [1, 0]])
            >>> counts.plan.labels, counts.bit_strings()
            (('YY', 'ZX'), [{'10': 1}, {'01': 2}])
        """
        plan, tallies = pooled_shots(bases, outcomes, little_endian=order == "qiskit")
        return cls(plan, tallies, readout=readout, order=order or "cirq")

    def with_readout(self, readout: Any) -> Self:
        """Give the same counts with other confusion matrices, or with none."""
        return self.copy_of(self, readout=_checked_readout(readout, self.plan))

    def with_order(self, order: str) -> Self:
        """Give the same counts with the qubits numbered as by "qiskit" or "cirq", as `order=` does.

        The digits stay as they are. So counts that had the other order get a warning.

        Examples:
            >>> counts = Counts(Plan.from_labels(["ZZ"]), [{"01": 100}])
            >>> counts.with_order("qiskit").register.digits(0b01).tolist()
            [1, 0]
        """
        sites = self.plan.register.in_order_of(order)
        if self.register.is_numbered and self.register.numbers_against(sites):
            warn(RENUMBERED)
        return self.with_register(sites)

    def with_register(self, register: Register) -> Self:
        """Give the same counts, read on these sites.

        The register may have more levels than the plan.
        """
        if register.dimension < self.plan.dimension:
            raise ValueError(
                f"The register {register.dims} has fewer levels than the plan's "
                f"{self.plan.dimension}; give all the sites that were read."
            )
        return self.copy_of(self, read_register=self.plan.sites_on(register.carrier).carrier)

    def expectation(self, operator: Any) -> Estimate:
        """Estimate tr(operator rho) as a sum of the frequencies, with no model of the state.

        The readout is corrected. The value has no bias, and so chance can put it out of its range.

        Args:
            operator: As for `Result.expectation`.

        Raises:
            ValueError: The settings do not determine the value.

        Examples:
            >>> counts = Counts(Plan.from_labels(["ZZ"]), [{"00": 450, "01": 100, "11": 450}])
            >>> print(counts.expectation("ZZ"))
            0.800 +/- 0.019
        """
        check_state_plan(self.plan)
        checked = operator_on(operator, self)
        warn(*self.diagnostics)
        return direct_expectation(self.weighed, checked)

    def fidelity(self, target: Any) -> Estimate:
        """Estimate the fidelity to a pure state in the same way. Leakage counts against it.

        Args:
            target: As for `Result.fidelity`.

        Raises:
            ValueError: The settings do not determine the value.

        Examples:
            >>> counts = Counts(Plan.from_labels(["X"]), [[900, 100]])
            >>> round(counts.fidelity([1, 1]).value, 2)
            0.9
        """
        check_state_plan(self.plan)
        known = as_state(target, self.register, self.plan.dimension)
        found = direct_fidelity(self.weighed, known)
        warn(*self.diagnostics, *mirror_diagnostics(self.weighed, known, found))
        return found

    @cached_property
    def drift(self) -> Drift:
        """The test of the repeats of each setting against each other."""
        return drift_of(self)

    @cached_property
    def weighed(self) -> Self:
        """What an estimator is given: these counts, or after drift those of fewer shots."""
        return discounted(self, self.drift.ratio)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings that any estimate from these counts must carry."""
        found = [FRACTIONAL] if not self.exact and self.shots.dtype.kind == "f" else []
        found += self.drift.diagnostics(self.plan.labels)
        return found + [REPEATED] * self.repeated + [MIXED_ORDERS] * self.mixed_orders

    def bit_strings(self) -> list[dict[str, int]]:
        """Give the `tallies` by bit string, as JSON can hold them at any width."""
        if self.is_listed and not self.plan.register.is_qubits:
            ket = self.plan.register.ket_digits
            return [{ket(level): n for level, n in tally.items()} for tally in self.tallies]
        width = (self.plan.outcomes - 1).bit_length()
        return [{f"{level:0{width}b}": n for level, n in tally.items()} for tally in self.tallies]

    def __add__(self, other: Counts) -> Counts:
        """Pool two sets of counts of the same state. The plans may differ, but not in dimension."""
        return self.copy_of(pool([self, other])) if isinstance(other, Counts) else NotImplemented

    def __radd__(self, other: int) -> Counts:
        """Let `sum` pool a list."""
        return self if other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Counts) and self.repeats_settings_of(other)):
            return False
        if self.is_listed or other.is_listed:
            return self.tallies == other.tallies
        return self.exact == other.exact and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("table", "leaked", "background")
        )

    def __hash__(self) -> int:
        return hash((self.plan, tuple(self.shots.tolist())))

    def __repr__(self) -> str:
        shots = "exact" if self.exact else f"{int(self.shots.sum()):,} shots"
        return f"Counts({self.plan!r}, {shots})"


def in_qiskit_order(counts: Counts) -> Counts:
    """Make site 0 the last bit, unless the plan is one of qudits, which Qiskit lacks."""
    sites = counts.plan.register.carrier
    return counts if sites.sites > 1 and not sites.is_qubits else counts.with_order("qiskit")


def _checked_readout(given: Any, plan: Plan) -> tuple[Readout, ...]:
    rows = readout_per_setting(given, plan.parts, plan.register.carrier.dims)
    sizes = {tuple(len(wire.entries) for wire in row) for row in distinct_readouts(rows)[0]}
    if (plan.is_sparse or not plan.fits_a_table) and sizes not in ({()}, {plan.dims}):
        sites, levels = len(plan.dims), plan.dims[0]
        raise ValueError(
            f"readout must hold {sites} matrices of size {levels} x {levels}, one per "
            f"{'qubit' if levels == 2 else 'qudit'}."
        )
    return rows
