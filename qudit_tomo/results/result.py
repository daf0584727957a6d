"""`Result`: what may be asked of a fitted state. The mathematics is in `quantities`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qudit_tomo.backends.conversions import qiskit_state
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, resized
from qudit_tomo.quantities import fidelity, spectra
from qudit_tomo.quantities.operators import checked_operator, observable_of
from qudit_tomo.quantities.reduction import Subsystem
from qudit_tomo.quantities.targets import checked_target
from qudit_tomo.quantities.values import Estimate, Fidelity
from qudit_tomo.results import text
from qudit_tomo.results.figures import FitFigures
from qudit_tomo.uncertainty.floor import has_floor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("expected_infidelity", "infidelity_bound", "purity", "white_noise", "leakage", "p_value")
STDERRS = ("purity_stderr", "white_noise_stderr")
SHOWN_LEVELS = 16
# Up to here the floor takes well under a second, so printing two qudits can afford it.
MAX_SHOWN_SCHMIDT_LEVELS = 64

Sites = int | Sequence[int]


@dataclass(frozen=True, eq=False, repr=False)
class Result(FitFigures):
    """The state that `estimate` found, and how far to trust it.

    Site i is the i-th measured qubit or qudit, and matrices come in the SDK's own order. With no
    SDK it is the i-th entry of the plan's `dims`. An `Estimate` is always of the fitted noisy
    state, never of `state`.

    Attributes:
        counts: What it was found from.
        method: "likelihood" or "analytic".
        warnings: Reasons for doubt, each with its remedy and a `code`. Empty when all is well.
        provenance: Where and when the counts were taken, if `run` took them.
    """

    def fidelity(self, target: Any) -> Fidelity:
        """<target|rho|target> for the fitted noisy state. Leakage counts against it.

        Args:
            target: A state vector; terms, as {level: amplitude}; a circuit, which is read on the
                qubits that were measured; or a density matrix sigma, for which this is Uhlmann's
                (tr sqrt(sqrt(sigma) rho sqrt(sigma)))^2.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [1, 1j], white_noise=0.2, shots=10**6, seed=1)
            >>> found = tomo.estimate(counts).fidelity({0: 1, 1: 1j})
            >>> round(found.value, 2), round(found.lower, 2)
            (0.9, 0.9)
        """
        wanted = self._target(target)
        return fidelity.fidelity(self.counts, self._uncertainty, self._recorded, wanted)

    def expectation(self, operator: Any) -> Estimate:
        """tr(operator rho), such as an energy. Pauli strings need no d x d matrix.

        Args:
            operator: A Hermitian matrix; Qiskit's `SparsePauliOp`; Cirq's `PauliString` or
                `PauliSum`; or Pauli strings as text, "ZZ - 0.5 X0", or as {"ZZ": 1, "X0": -0.5}.

        Examples:
            >>> import qudit_tomo as tomo
            >>> plan = tomo.Plan((2, 2), scheme="local")
            >>> counts = tomo.simulate(plan, [1, 0, 0, 1], white_noise=0.1, shots=10**6, seed=1)
            >>> round(tomo.estimate(counts).expectation("XX + ZZ").value, 1)
            1.8
        """
        checked = checked_operator(operator, self._register, self.counts.plan.dimension)
        return self._fitted.expectation(observable_of(checked))

    def reduced(self, sites: Sites) -> Array:
        """The density matrix of some sites, of unit trace.

        Args:
            sites: A site or a list of them. `sites[i]` becomes site i of the matrix.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2)), [3, 4, 0, 0], shots=None)
            >>> tomo.estimate(counts).reduced([1]).real.round(2).tolist()
            [[0.36, 0.48], [0.48, 0.64]]
        """
        part = Subsystem.checked(self._register, sites)
        checks.check_dense("reduced()", part.dimension)
        return part.state(self._model.ensemble)

    def entropy(self, sites: Sites) -> Estimate:
        """Von Neumann's entropy of some sites, in bits. Noise adds to it, as entanglement does.

        Args:
            sites: A site or a list of them.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2), scheme="local"), [1, 0, 0, 1], seed=1)
            >>> round(tomo.estimate(counts).entropy([0]).value, 2)
            1.0
        """
        return self._fitted.entropy(Subsystem.checked(self._register, sites))

    def negativity(self, sites: Sites) -> Estimate:
        """The sum of the moduli of the partial transpose's negative eigenvalues.

        Args:
            sites: One side of the cut. All other sites are the other side.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2), scheme="local"), [1, 0, 0, 1], seed=1)
            >>> round(tomo.estimate(counts).negativity([0]).value, 1)
            0.5
        """
        return self._fitted.negativity(Subsystem.one_side(self._register, sites))

    def schmidt(self, sites: Sites) -> Array:
        """The squared Schmidt coefficients of `state`, largest first. They leave the noise out.

        Args:
            sites: One side of the cut. All other sites are the other side.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2), scheme="local"), [3, 0, 0, 4], shots=None)
            >>> tomo.estimate(counts).schmidt([0]).round(2).tolist()
            [0.64, 0.36]
        """
        register, side = Subsystem.one_side(self._register, sites)
        return spectra.schmidt_weights(resized(self.state, register.dimension), register, side)

    def schmidt_number(self, target: Any = None) -> int:
        """For two sites, the least Schmidt number that the fidelity's floor proves, at 95 %.

        A fidelity above k / d to a maximally entangled state proves more than k.

        Args:
            target: The pure state that was meant, as `fidelity` takes it. None takes the maximally
                entangled state nearest to `state`, and allows for that choice with a lower floor.

        Examples:
            >>> import qudit_tomo as tomo
            >>> pair = [1, 0, 0, 0, 1, 0, 0, 0, 1]
            >>> counts = tomo.simulate(tomo.Plan((3, 3), scheme="local", bases=7), pair, seed=1)
            >>> tomo.estimate(counts).schmidt_number(pair)
            3
        """
        if self._register.sites != 2:
            raise ValueError(
                f"A Schmidt number needs two sites, but the state has {self._register.dims}; use "
                "negativity(sites), or give the plan two sites, as in Plan((3, 3))."
            )
        wanted = None if target is None else self._target(target)
        if wanted is not None and wanted.ndim > 1:
            raise ValueError("target is a mixed state; a Schmidt number needs a pure one, or none.")
        return fidelity.proven_schmidt_number(self.counts, self._model, self._recorded, wanted)

    def quantity(self, function: Callable[[Array], float]) -> Estimate:
        """Any real function of the fitted noisy state. It need not be smooth.

        Args:
            function: Takes a d x d density matrix of unit trace, as a NumPy array, and returns a
                number. It is called a few hundred times.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [3, 4j], shots=10**6, seed=1)
            >>> round(tomo.estimate(counts).quantity(lambda rho: abs(rho[0, 1])).value, 2)
            0.48
        """
        return self._fitted.quantity(function, self.counts.plan.dimension)

    def to_statevector(self) -> Any:
        """`state` as Qiskit's `Statevector`, on the whole register. It leaves the noise out.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 3)), [1, 2, 3, 4, 5, 6j], shots=None)
            >>> tomo.estimate(counts).to_statevector().dims()
            (3, 2)
        """
        return qiskit_state(resized(self.state, self._register.dimension), self._register)

    def to_density_matrix(self) -> Any:
        """The fitted noisy state as Qiskit's `DensityMatrix`, on the whole register.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [1, 1j], shots=None)
            >>> tomo.estimate(counts).to_density_matrix().is_valid()
            True
        """
        return qiskit_state(self.reduced(range(self._register.sites)), self._register)

    def plot(self, target: Any = None) -> Figure:
        """Amplitudes and phases, measured against fitted counts, and the tree's weak nodes.

        A plan that has no tree gets a histogram of the residuals in their place.

        Args:
            target: A state to draw beside them, as `fidelity` takes it. Of a mixed one, the
                dominant eigenvector is drawn.

        Examples:
            >>> import qudit_tomo as tomo
            >>> result = tomo.estimate(tomo.simulate(tomo.Plan(2), [1, 1j], seed=1))
            >>> result.plot([1, 1j]).axes[0].get_ylabel()
            'amplitude'
        """
        from qudit_tomo.results.plots.overview import overview
        from qudit_tomo.results.plots.state import MAX_LEVELS

        checks.whole_number("The dimension of a plot", self.counts.plan.dimension, 2, MAX_LEVELS)
        wanted = None if target is None else self._target(target)
        if wanted is not None and wanted.ndim > 1:
            wanted = wanted[:, -1] / np.linalg.norm(wanted[:, -1])
        return overview(self, self._caption(target), wanted)

    def plot_density_matrix(self, target: Any = None, *, style: str | None = None) -> Figure:
        """The real and imaginary parts of `density_matrix()`, with the levels labelled as kets.

        Args:
            target: A state to draw beside them, as `fidelity` takes it.
            style: "bars", for up to 32 levels, or "heatmap", for up to 1024. None takes bars up to
                16 levels.

        Examples:
            >>> import qudit_tomo as tomo
            >>> result = tomo.estimate(tomo.simulate(tomo.Plan(2), [1, 1j], seed=1))
            >>> result.plot_density_matrix([1, 1j], style="heatmap").axes[0].get_title()
            'found: real part'
        """
        from qudit_tomo.results.plots import density

        dimension = self.counts.plan.dimension
        style = density.checked_style(style, dimension)
        matrices = {"found": self.density_matrix()}
        if target is not None:
            root = self._target(target).reshape(dimension, -1)
            matrices["target"] = root @ root.conj().T
        caption = self._caption(target)
        return density.density_figure(matrices, self._register, style, caption, self.warnings)

    def _target(self, target: Any) -> Array:
        return checked_target(target, self._register, self.counts.plan.dimension)

    @property
    def _has_floor(self) -> bool:
        return has_floor(self.counts)

    def _headline(self) -> str:
        return text.headline(self.counts, self.provenance, self.method)

    def _caption(self, target: Any) -> str:
        return self._headline() + ("" if target is None else f"; fidelity {self.fidelity(target)}")

    def _figures(self) -> list[text.Row]:
        figures: list[text.Row] = [
            ("expected infidelity", f"{self.expected_infidelity:.2g}"),
            ("infidelity bound (95 %)", f"{self.infidelity_bound:.2g}"),
            ("purity", text.with_error(self.purity, self.purity_stderr)),
            ("white noise", text.with_error(self.white_noise, self.white_noise_stderr)),
            ("leakage", f"{self.leakage:.4f}"),
            ("p-value", f"{self.p_value:.2g}"),
        ]
        return figures + [("acceptance", f"{self.acceptance:.4f}")] * (self.acceptance < 1)

    def _json_state(self) -> dict[str, Any]:
        """The fields of the command's JSON that hold the state, the plan and the counts."""
        plan = self.counts.plan
        return {
            "state": np.column_stack([self.state.real, self.state.imag]).tolist(),
            **{name: getattr(plan, name) for name in ("dimension", "bases", "labels")},
            "counts": self.counts.table.tolist(),
        }

    @property
    def _is_qudit_pair(self) -> bool:
        register = self._register
        return register.sites == 2 and 4 < register.dimension <= MAX_SHOWN_SCHMIDT_LEVELS

    def _summary(self, shown: int, asked: Sequence[text.Row] | None = None) -> text.Summary:
        """With the `shown` largest amplitudes, and the figures that were `asked` for first."""
        if asked is None:
            asked = [text.schmidt_row(self.schmidt_number())] if self._is_qudit_pair else []
        rows, left_out = text.amplitude_rows(self.amplitudes(), self._register, shown)
        figures = [*asked, *self._figures()]
        return text.Summary(self._headline(), rows, left_out, figures, self.warnings)

    def __repr__(self) -> str:
        return self._summary(SHOWN_LEVELS).as_text()

    def _repr_html_(self) -> str:
        return self._summary(SHOWN_LEVELS).as_html()
