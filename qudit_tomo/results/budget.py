"""`ErrorBudget`: why a fidelity is below 1, and what to mend first."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from qudit_tomo.core.errors import Diagnostic
from qudit_tomo.inference.values import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_SITES = 4
SUMS_ONLY = (
    "The target's symmetry fixes only sums of some angles over several sites. These are the "
    "smallest rotations that do the job; the fault may be on any of those sites."
)


class Fault(NamedTuple):
    """A site that stands out, by its "rotation" or its "noise", and the infidelity it costs."""

    cause: str
    site: int
    cost: Estimate


@dataclass(frozen=True, repr=False)
class ErrorBudget:
    """The parts of an infidelity. `coherent`, `incoherent` and `leakage` add up to 1 - `fidelity`.

    Attributes:
        fidelity: That of the noisy state to the target.
        coherent: The infidelity of `Result.state`.
        incoherent: What the noise takes beside that.
        leakage: The weight outside the plan's levels.
        rotations: For each site, the angles t in radians that best explain the coherent part. A
            qubit has the keys "X", "Y" and "Z", for state = exp(-i sum t axis / 2) target. A qudit
            has its levels as keys, each with its phase exp(i t) beside that of level 0.
        corrected: The fidelity once those rotations are undone.
        site_noise: Each site's part of `incoherent`.
        faults: What stands out beyond chance, the costliest first. It may well be empty.
        sums_only: Whether the target's symmetry fixes only sums of angles over several sites.
        warnings: Those of the result.
    """

    fidelity: Estimate
    coherent: Estimate
    incoherent: Estimate
    leakage: Estimate
    rotations: tuple[Mapping[str | int, Estimate], ...]
    corrected: Estimate
    site_noise: tuple[Estimate, ...]
    faults: tuple[Fault, ...]
    sums_only: bool
    warnings: tuple[Diagnostic, ...] = ()

    def rows(self) -> list[tuple[str, Estimate, str]]:
        """List the causes, the largest first, each with its infidelity and a remark.

        The rows of single sites are indented, under the cause that they are a part of.
        """
        turned = [one for one in self.faults if one.cause == "rotation"][:SHOWN_SITES]
        noisy = {one.site for one in self.faults if one.cause == "noise"}
        sites = sorted(range(len(self.site_noise)), key=lambda site: -self.site_noise[site].value)
        coherent = [(f"  rotation of site {s}", cost, self._angles(s)) for _, s, cost in turned]
        incoherent = [
            (
                f"  noise of site {site}",
                self.site_noise[site],
                "stands out" if site in noisy else "",
            )
            for site in sites[: SHOWN_SITES if len(sites) > 1 else 0]
        ]
        causes = [
            [("coherent", self.coherent, "" if turned else "no rotation stands out"), *coherent],
            [("incoherent", self.incoherent, ""), *incoherent],
            [("leakage", self.leakage, "")],
        ]
        return [row for rows in sorted(causes, key=lambda rows: -rows[0][1].value) for row in rows]

    def _angles(self, site: int) -> str:
        """Word the angles of a site that are at least a third as sure as its surest."""
        sureness = {
            axis: abs(t.value) / (t.stderr or 1) for axis, t in self.rotations[site].items()
        }
        axes = sorted(sureness, key=sureness.__getitem__, reverse=True)[:3]
        return ", ".join(
            f"{axis if isinstance(axis, str) else f'level {axis}'} "
            f"{self.rotations[site][axis]:.3f} rad"
            for axis in axes
            if 3 * sureness[axis] >= sureness[axes[0]]
        )

    def plot(self, *, caption: bool = True, axes: Any = None) -> Figure:
        """Draw the rows of the table as bars.

        Args:
            caption: False leaves out the fidelity and the warnings.
            axes: Your own Matplotlib axes, which get no caption.
        """
        from qudit_tomo.plots.budget import draw_budget
        from qudit_tomo.plots.canvas import Caption, given_axes, panel_grid, whole_figure

        rows = self.rows()
        words = Caption(self._headline, self.warnings) if caption else None
        (panel,) = given_axes(axes, (1,), "the bars") or panel_grid(
            1, 8, 1.3 + 0.35 * len(rows), words
        )
        draw_budget(panel, [(name, cost) for name, cost, _ in rows])
        return whole_figure(panel)

    @property
    def _headline(self) -> str:
        return f"Fidelity {self.fidelity}, or {self.corrected} with the rotations undone"

    def __repr__(self) -> str:
        rows = self.rows()
        width = max(len(name) for name, _, _ in rows) + 2
        lines = [self._headline, ""]
        lines += [f"{name:<{width}}{cost:7.4f}  {remark}".rstrip() for name, cost, remark in rows]
        if self.sums_only and any(one.cause == "rotation" for one in self.faults):
            lines += ["", SUMS_ONLY]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
