"""`Certificate`: a fidelity that was measured directly."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qudit_tomo.certification import qudits
from qudit_tomo.certification.design import Design
from qudit_tomo.certification.statistics import Statistics, figures, readout_correlation
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.data.drift import Drift
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.data.tallies import Tally
from qudit_tomo.inference.spectra import schmidt_number
from qudit_tomo.measurements.readout import Readout

# Chance alone moves a figure up by this many standard errors in three runs of 100,000.
SIGNIFICANT = 4
# Two standard errors either way then span almost half of all fidelities.
MAX_USEFUL_STDERR = 0.1
# With fewer draws, and an error that is mostly theirs, the worst coverage falls to about 90 %.
ENOUGH_DRAWS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The fidelity <target|rho|target> that `certify` measured, with no model of rho.

    Attributes:
        value: An unbiased estimate. It is not clipped, so chance can put it just above 1.
        stderr: Its standard error, from the shots, the draw of the settings and the calibration.
        lower: The true fidelity is above this in at least 95 % of runs.
        tallies: For each setting, the shots that were kept, by level.
        readout: For each setting, the confusion matrices that were corrected for, if any.
        warnings: Reasons for doubt, each a string with a `.code`. Empty when all is well.
        provenance: The backend, jobs, physical qubits and every shot spent.
    """

    value: float
    stderr: float
    lower: float
    _design: Design
    tallies: tuple[Tally, ...]
    readout: tuple[Readout, ...]
    warnings: tuple[Diagnostic, ...] = ()
    provenance: Provenance | None = None

    @property
    def design(self) -> Design:
        """The settings that were measured, and how each outcome was scored."""
        return self._design

    @property
    def separable_limit(self) -> float:
        """The highest fidelity that a state can have without genuine multipartite entanglement.

        It is 1/2 for GHZ and connected graph states, and 1 - 1/n for W on n qubits.
        """
        return self._design.separable_limit

    @property
    def entangled(self) -> bool:
        """Whether `lower` passes `separable_limit`, which proves that all sites are entangled."""
        return self.lower > self.separable_limit

    def schmidt_number(self) -> int:
        """Give the least Schmidt number of two sites that `lower` proves."""
        if (sites := self._design.sites).sites != 2:
            raise refusal(
                f"A Schmidt number needs two sites, but the state has {sites.name}; use "
                f"entangled, or certify two groups of qubits with {option('dimension')}."
            )
        weights = self._design.schmidt_weights
        return schmidt_number(self.lower, np.array(weights)) if weights else 1 + self.entangled

    @property
    def leakage_by_site(self) -> tuple[float, ...]:
        """For each site, the share of the shots that found it outside its levels.

        The readout is corrected. Only encoded qudits have levels to leak to.
        """
        return qudits.leakage_by_site(self._design, self.tallies[0], self.readout[0])

    @property
    def mitigated(self) -> bool:
        """Whether readout errors were corrected. If not, they count against the fidelity."""
        return any(self.readout)

    @property
    def settings(self) -> int:
        """How many circuits measured the state. Those of a calibration are not counted."""
        return len(self.tallies)

    @property
    def shots(self) -> int:
        """The shots of the state that were kept. `provenance.shots` counts all that were spent."""
        return sum(sum(tally.values()) for tally in self.tallies)

    @property
    def acceptance(self) -> float:
        """The share of the state's shots that post-selection kept."""
        return 1.0 if self.provenance is None else self.provenance.acceptance

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return (
            f"Certificate(value={self.value:.6g}, stderr={self.stderr:.2g}, "
            f"lower={self.lower:.6g}, warnings={len(self.warnings)})"
        )

    def __str__(self) -> str:
        digits = max(2, 1 - math.floor(math.log10(self.stderr)))
        # Rounded down, so that the printed limit holds too.
        lower = math.floor(self.lower * 10**digits) / 10**digits
        kept = f" ({self.acceptance:.1%} kept)" if self.acceptance < 1 else ""
        lines = [
            f"Certificate for {self._design.target} on {qudits.sites_name(self._design)}",
            f"  fidelity     {self.value:.{digits}f} +/- {self.stderr:.{digits}f}",
            f"  lower limit  {lower:.{digits}f} (95 % confidence)",
            f"  measured     {self.shots:,} shots{kept} in {self.settings} "
            f"setting{'s' if self.settings > 1 else ''}",
            f"  readout      {'corrected' if self.mitigated else 'not corrected'}",
            *self._qudit_rows(),
            *self._entanglement(),
        ]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])

    def _qudit_rows(self) -> list[str]:
        rows = []
        if self._design.measures_leakage:
            shots = sum(self.tallies[0].values())
            shares = ", ".join(f"{share:.3f}" for share in self.leakage_by_site)
            rows.append(f"  leakage      {shares} (by site, from {shots:,} shots)")
        if self._design.schmidt_weights:
            rows.append(f"  Schmidt number at least {self.schmidt_number()} (95 % confidence)")
        return rows

    def _entanglement(self) -> list[str]:
        if self.separable_limit >= 1:
            return []
        limit = "1/2" if self.separable_limit == 0.5 else f"{self.separable_limit:.4g}"
        kind = ("genuine multipartite " if self._design.sites.sites > 2 else "") + "entanglement"
        if not self.entangled:
            return [f"The lower limit does not pass {limit}, so entanglement is not shown."]
        proviso = ", given the readout correction" if self.mitigated else ""
        return [f"The lower limit passes {limit}, which proves {kind}{proviso}."]

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def certificate_from(
    design: Design,
    tallies: Sequence[Tally],
    readout: Sequence[Readout] | None = None,
    calibration: Sequence[Tally] = (),
    scatter: Array | None = None,
) -> Certificate:
    """Work out the certificate from the tallies of a design. Its warnings are not issued.

    Args:
        tallies: For each setting of the design.
        readout: The confusion matrices of each, or None for no correction.
        calibration: The tallies behind them, by prepared level, where they were measured.
        scatter: How far the repeats of each setting differ, as `CountData` has it.
    """
    rows = tuple(map(Readout, readout or [Readout()] * len(tallies)))
    found = figures(design, tallies, rows)
    diagnostics = _diagnostics(found, len(design.draws.controls), rows)
    if calibration and set(design.shape) == {2}:
        diagnostics += _correlation_diagnostics(
            found, *readout_correlation(calibration, len(design.shape))
        )
    value, stderr, lower = found[:3]
    if scatter is not None and (drift := Drift.of(scatter)).settings:
        # The scores need whole shots, so drift widens the figures in place of the counts.
        wider = drift.ratio**0.5
        stderr, lower = wider * stderr, max(0.0, min(lower, value - wider * (value - lower)))
        diagnostics = drift.diagnostics(design.labels) + diagnostics
    return Certificate(value, stderr, lower, design, tuple(tallies), rows, tuple(diagnostics))


def _correlation_diagnostics(found: Statistics, excess: float, error: float) -> list[Diagnostic]:
    if excess <= max(SIGNIFICANT * error, found.stderr / 2):
        return []
    return [
        Diagnostic(
            "correlated-readout",
            "The calibration shows qubits that are misread together, so correcting each by itself "
            f"may overstate the fidelity by about {min(excess, 1):.2g}, which stderr and lower do "
            f"not allow for. Use {option('mitigate', False)}, or choose others with "
            f"{option('physical_qubits')}.",
        )
    ]


def _worst_readout(readout: Sequence[Readout]) -> str:
    """Name the qubit that is misread most, since one can magnify the noise past any budget."""
    rates = {
        f"{'qubit' if len(wire.matrix) == 2 else 'qudit'} {wire.wire or place}": (
            1 - wire.matrix.diagonal().mean()
        )
        for row in dict.fromkeys(readout)
        for place, wire in enumerate(row)
    }
    worst = max(rates, key=lambda name: rates[name])
    return (
        f" Correcting the readout magnifies the shot noise, and {worst} is misread most, in "
        f"{rates[worst]:.1%} of shots; {option('physical_qubits')} can avoid it."
    )


def _diagnostics(found: Statistics, draws: int, readout: Sequence[Readout]) -> list[Diagnostic]:
    diagnostics, mitigated = [], any(readout)
    if max(found.value - 1, -found.value) > SIGNIFICANT * found.stderr:
        cause = (
            "The readout correction does not fit the device; run it again with a fresh "
            f"calibration, or compare with {option('mitigate', False)}."
            if mitigated
            else "The state or the measurement changed from one setting to the next; run it again."
        )
        diagnostics.append(
            Diagnostic(
                "unphysical-fidelity",
                f"No state has a fidelity of {found.value:.4f} +/- {found.stderr:.4f}, so do not "
                f"trust these figures. {cause}",
            )
        )
    if found.stderr > MAX_USEFUL_STDERR:
        diagnostics.append(
            Diagnostic(
                "imprecise-certificate",
                f"A standard error of {found.stderr:.2g} says little about the fidelity; raise "
                f"{option('shots')} and "
                f"{option('settings')}.{_worst_readout(readout) if mitigated else ''}",
            )
        )
    elif draws < ENOUGH_DRAWS and found.draw_share > 2 / 3:
        diagnostics.append(
            Diagnostic(
                "few-settings",
                f"Most of the error comes from drawing only {draws} settings at random, which is "
                f"too few to be sure of its size; use {option('settings', 100)}, with 3200 shots "
                "or more.",
            )
        )
    return diagnostics
