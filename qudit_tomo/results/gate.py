"""`estimate_gate`, and the `GateResult` that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, final

import numpy as np

from qudit_tomo.backends.unitaries import as_unitary
from qudit_tomo.core.advice import refusal, worded
from qudit_tomo.core.arrays import Array, frozen
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.register import Register
from qudit_tomo.core.threads import one_thread
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.calibration import calibration_diagnostics
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.estimators.gate.estimator import fit_gate
from qudit_tomo.estimators.gate.fitted import FittedGate
from qudit_tomo.inference.values import Estimate
from qudit_tomo.results import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_ANGLES, DRAWN_ANGLES = 6, 15
PERFECT_PULSES = Diagnostic(
    "pulses-not-fitted",
    "A gate's fit takes the pulses of its inputs and bases to be perfect. Their errors show as "
    "coherent errors of the gate, outside the error bars. Calibrate them on a known state, and "
    f"then give {worded('the counts plan.with_coupling(None)', '--coupling none')}.",
)


@final
@dataclass(frozen=True, eq=False, repr=False)
class GateResult:
    """The gate that `estimate_gate` found, and how far to trust it.

    Matrices and labels come in the SDK's own order. A target is a circuit, an SDK's gate or
    operator, or a unitary matrix. None takes the `target` of `run_gate`, or else its circuit.

    Attributes:
        counts: What it was found from.
        fit: The estimator's own account of the gate. Its members may change in any release.
        warnings: Reasons for doubt, each with a `code` and its `remedies`. Empty when all is well.
        intended: The unitary of that target or circuit, if it has one. It plays no part in the fit.
    """

    counts: Counts
    fit: FittedGate
    warnings: tuple[Diagnostic, ...] = ()
    intended: Array | None = None

    @cached_property
    def unitary(self) -> Array:
        """The unitary part of the gate. Its global phase cannot be measured."""
        found = self.fit.unitary
        overlap = 0j if self.intended is None else complex(np.vdot(self.intended, found))
        reference = overlap if abs(overlap) > 0.5 else found[abs(found[:, 0]).argmax(), 0]
        return frozen(found * np.exp(-1j * np.angle(reference)))

    @property
    def provenance(self) -> Provenance | None:
        """Where and when the counts were taken, if a run took them."""
        return self.counts.provenance

    @property
    def repeats(self) -> tuple[int, ...]:
        """The numbers of times that the gate acted."""
        return tuple(sorted(set(self.counts.plan.repeats)))

    @property
    def spam_error(self) -> Estimate | None:
        """The process infidelity of the inputs and of the readout, beyond its calibration.

        It is None if the gate was not repeated. Those errors then count against the gate.
        """
        return self.fit.spam_error

    @property
    def leakage(self) -> Estimate:
        """The mean share of a state that the gate takes out of its levels.

        If no outcome lies beyond them, it is fitted as a site that is always read as its top level.
        Printing, `choi` and `average_fidelity` then count it only from three standard errors on.
        """
        return self.fit.leakage

    @property
    def p_value(self) -> float:
        """How often the fitted gate would give counts that it explains as badly as these."""
        return self.fit.posterior.p_value

    def _target(self, target: Any) -> Array:
        if target is not None:
            return as_unitary(target, self.counts.register, self.counts.plan.dimension)
        if self.intended is None:
            raise refusal(
                "This result has no circuit with one unitary on its levels to compare with; give "
                f"the intended gate as {worded('target', '--target')}."
            )
        return self.intended

    def fidelity(self, target: Any = None) -> Estimate:
        """Estimate the process fidelity of one application of the noisy gate."""
        return self.fit.fidelity(self._target(target))

    def average_fidelity(self, target: Any = None) -> Estimate:
        """Estimate the mean fidelity over pure inputs: (d F + 1 - leakage) / (d + 1)."""
        return self.fit.average_fidelity(self._target(target))

    def coherent_errors(self, target: Any = None) -> dict[str, Estimate]:
        """Estimate each angle t in unitary = exp(-i sum t P / 2) target, in radians, by label.

        On qubits P is a Pauli string, such as "IZ". On qudits it is a product of Gell-Mann
        matrices, such as "X01 Z2": X01 and Y01 act on two levels, and Zk is proportional to
        diag(1, ..., 1, -k, 0, ...). A label lists the factors of `numpy.kron` in order.
        """
        with one_thread():
            return self.fit.coherent_errors(self._target(target))

    def choi(self) -> Array:
        """Give the noisy gate as sum |k><l| (x) E(|k><l|), as Qiskit's `Choi` has it.

        It is completely positive, and its trace is d less what leaks. On more than 5 levels the
        kinds of noise in it are largely the model's, since the settings do not determine them.
        """
        with one_thread():
            return self.fit.choi()

    def plot(self, target: Any = None, *, caption: bool = True) -> Figure:
        """Draw the unitary, and its largest coherent errors if there is a target."""
        from qudit_tomo.plots.canvas import Caption
        from qudit_tomo.plots.gate import gate_figure

        title, angles, sites = self._headline(), {}, Register(self.fit.shape)
        if target is not None or self.intended is not None:
            title = f"Gate on {sites.name}, process fidelity {self.fidelity(target)}"
            angles = _largest(self.coherent_errors(target), DRAWN_ANGLES)
        heading = Caption(title, self.warnings) if caption else None
        return gate_figure(self.unitary, sites, angles, heading)

    def _headline(self) -> str:
        sites, settings = Register(self.fit.shape).name, len(self.counts.plan.labels)
        times = f" (repeats {', '.join(map(str, self.repeats))})" if self.repeats != (1,) else ""
        return f"Gate on {sites}, {settings} settings{times}, {text.shots_spent(self.counts)}"

    def summary(self, target: Any = None, warnings: Sequence[str] | None = None) -> text.Summary:
        """Lay out what printing shows, for any target."""
        rows: list[text.Row] = [("coherent error", "angle (rad)")]
        figures: list[text.Row] = []
        if target is not None or self.intended is not None:
            angles = self.coherent_errors(target)
            shown = _largest(angles, SHOWN_ANGLES)
            rows += [(label, text.with_error(*one, "+")) for label, one in shown.items()]
            chance = NormalDist().inv_cdf(1 - 0.025 / len(angles))
            left_out = f"of {len(angles)} angles, chance may put one {chance:.1f} stderr from zero"
            figures += [
                ("process fidelity", text.with_error(*self.fidelity(target))),
                ("average fidelity", text.with_error(*self.average_fidelity(target))),
            ]
        else:
            left_out = "these and the fidelity need a target"
        spam = "counted against the gate, which was not repeated"
        if self.spam_error is not None:
            spam = f"{text.with_error(*self.spam_error)}, fitted apart from the gate"
        figures += [
            ("incoherent error", text.with_error(*(1 - self.fit.own_fidelity))),
            *([("leakage", text.with_error(*self.leakage))] if self.fit.has_leakage else []),
            ("errors of the inputs", spam),
            ("p-value", f"{self.p_value:.2g}"),
        ]
        said = self.warnings if warnings is None else warnings
        return text.Summary(self._headline(), rows, left_out, figures, said)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _largest(angles: dict[str, Estimate], count: int) -> dict[str, Estimate]:
    return dict(sorted(angles.items(), key=lambda item: -abs(item[1].value))[:count])


def estimate_gate(counts: Counts) -> GateResult:
    """Find the gate behind `counts`, whose plan has inputs. The same counts give the same result.

    Examples:
        >>> import qudit_tomo as tomo
        >>> counts = tomo.simulate(tomo.Plan.for_gate(2), [[1, 0], [0, 1j]], shots=2048, seed=1)
        >>> round(tomo.estimate_gate(counts).coherent_errors([[1, 0], [0, 1]])["Z"].value, 1)
        1.6
    """
    result = estimate_gate_quietly(counts)
    warn(*result.warnings)
    return result


def estimate_gate_quietly(counts: Counts, intended: Array | None = None) -> GateResult:
    """Do what `estimate_gate` does, and leave the warnings in the result."""
    if not isinstance(counts, Counts):
        raise TypeError(f"Expected Counts, got {type(counts).__name__}; use Counts(plan, table).")
    fit, doubts = fit_gate(counts.weighed)
    found = (*calibration_diagnostics(counts.readout), *counts.diagnostics, *doubts)
    found += (PERFECT_PULSES,) * bool(counts.plan.played.size)
    return GateResult(counts, fit, found, intended)
