"""`Result`: what may be asked of a fitted state. The estimators hold the mathematics."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, final

import numpy as np

from qudit_tomo.backends.conversions import as_state, operator_on, qiskit_state
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array, frozen, resized
from qudit_tomo.core.errors import Diagnostic, warn
from qudit_tomo.core.register import Register
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.core.threads import one_thread
from qudit_tomo.counts.counts import Counts
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.estimators.dense.levels import leakage_by_site
from qudit_tomo.inference.fitted import FittedState
from qudit_tomo.inference.values import Estimate, Fidelity
from qudit_tomo.results import causes, quantities, text
from qudit_tomo.results.budget import ErrorBudget
from qudit_tomo.results.conventions import convention_diagnostics
from qudit_tomo.states.known import KnownState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qudit_tomo.results.pictures import Pictures

FIGURES = ("expected_infidelity", "infidelity_bound", "purity", "white_noise", "leakage", "p_value")
STDERRS = ("purity_stderr", "white_noise_stderr")
SHOWN_LEVELS = 16

Sites = int | Sequence[int]


@final
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The state that `estimate` found, and how far to trust it.

    Site i is the i-th measured qubit or qudit, and matrices come in the SDK's own order. With no
    SDK it is the i-th entry of the plan's `dims`. An `Estimate` is of the noisy state, unless
    it says that it is of `state`. Where the counts alone fix a fidelity or an expectation better
    than the fit does, it is their direct estimate.

    Attributes:
        counts: What it was found from.
        fit: The estimator's own account of the state. Its members may change in any release.
        warnings: Reasons for doubt, each with a `code` and its `remedies`. Empty when all is well.
    """

    counts: Counts
    fit: FittedState
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def method(self) -> str:
        """The estimator that was used: "likelihood" or "analytic"."""
        return self.fit.method

    @property
    def scheme(self) -> str:
        """The scheme of the plan."""
        return self.counts.plan.scheme

    @property
    def provenance(self) -> Provenance | None:
        """Where and when the counts were taken, if a run took them."""
        return self.counts.provenance

    @property
    def acceptance(self) -> float:
        """The share of the shots that post-selection kept."""
        return 1.0 if self.provenance is None else self.provenance.acceptance

    @cached_property
    def state(self) -> Array:
        """The dominant eigenvector, a unit vector.

        Its global phase makes the first amplitude with at least half the largest modulus real and
        positive.
        """
        return frozen(self.fit.dominant.vector())

    @property
    def terms(self) -> dict[int, complex]:
        """`state` as a dictionary from level to amplitude, without its zeros."""
        return dict(self.fit.dominant.terms())

    @property
    def expected_infidelity(self) -> float:
        """The mean infidelity of `state` from shot noise."""
        return self.fit.quality.expected_infidelity

    @property
    def infidelity_bound(self) -> float:
        """The 95 % upper limit of the infidelity of `state` from shot noise."""
        return self.fit.quality.infidelity_bound

    @property
    def p_value(self) -> float:
        """The probability of a misfit this large, if the fitted model were true."""
        return self.fit.quality.p_value

    @property
    def rank(self) -> int:
        """How many pure states the fitted model mixes, beside its noise terms."""
        return self.fit.rank

    @property
    def purity(self) -> float:
        """tr(rho^2) of the whole noisy state, within the plan's levels."""
        return self.fit.purity

    @property
    def purity_stderr(self) -> float:
        """The root-mean-square error of `purity`."""
        return self.fit.purity_stderr

    @property
    def white_noise(self) -> float:
        """The weight of the maximally mixed state of the plan's levels: the paper's lambda."""
        return self.fit.white_noise

    @property
    def white_noise_stderr(self) -> float:
        """The root-mean-square error of `white_noise`."""
        return self.fit.white_noise_stderr

    @property
    def leakage(self) -> float:
        """The weight outside the plan's levels; of a sparse result, outside its `terms`."""
        return self.fit.leakage

    @property
    def leakage_by_site(self) -> tuple[float, ...]:
        """For each qudit, the weight in which it is outside its levels. Several may be at once."""
        return leakage_by_site(self.fit)

    @property
    def pulse_errors(self) -> dict[tuple[int, ...], Estimate]:
        """The relative over-rotation of each transition, if the counts have a `coupling`.

        A key is two levels, such as (0, 1), with the site in front if there are several.
        """
        return dict(self.fit.pulse_errors)

    def amplitudes(self) -> np.recarray:
        """Give `state` with its errors, as a record for each level.

        The fields are `level`, `modulus`, `modulus_stderr`, `phase` and `phase_stderr`. Phases are
        in radians, and relative to the level that `state` makes real, whose own error is zero. A
        phase that could be anything has the error pi / sqrt(3).

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(3, bases=5), [2, 1j, 2], seed=1)
            >>> row = tomo.estimate(counts).amplitudes()[1]
            >>> print(f"{row.modulus:.2f} {row.phase:.1f} +/- {row.phase_stderr:.2f}")
            0.33 1.6 +/- 0.01
        """
        return self.fit.amplitudes()

    def density_matrix(self) -> Array:
        """Give the whole noisy state. Its trace lacks only what leaked out of the plan's levels.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [3, 4], shots=None)
            >>> tomo.estimate(counts).density_matrix().real.round(2).tolist()
            [[0.36, 0.48], [0.48, 0.64]]
        """
        checks.check_dense("density_matrix()", self.counts.plan.dimension)
        return self.fit.density_matrix()

    def fidelity(self, target: Any) -> Fidelity:
        """Give <target|rho|target> for the fitted noisy state. Leakage counts against it.

        Args:
            target: A state vector; terms, as {level: amplitude}; a list of tensors, as from
                `to_mps`; a circuit, which is read on the qubits that were measured, with the others
                traced out; or a density matrix. For a mixed target sigma this is Uhlmann's
                (tr sqrt(sqrt(sigma) rho sqrt(sigma)))^2.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [1, 1j], white_noise=0.2, shots=10**6, seed=1)
            >>> found = tomo.estimate(counts).fidelity({0: 1, 1: 1j})
            >>> round(found.value, 2), round(found.lower, 2)
            (0.9, 0.9)
        """
        return quantities.fidelity(self.fit, self._compared_with(target))

    def error_budget(self, target: Any) -> ErrorBudget:
        """Split the infidelity to a pure target into its causes, and say which sites have them.

        Args:
            target: The state that was meant, as `fidelity` takes it.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [1, 0.96 + 0.28j], shots=10**6, seed=1)
            >>> round(tomo.estimate(counts).error_budget([1, 1]).rotations[0]["Z"].value, 2)
            0.28
        """
        with one_thread():
            return causes.error_budget(self.fit, self._compared_with(target), self.warnings)

    def expectation(self, operator: Any) -> Estimate:
        """Give tr(operator rho), such as an energy. Pauli strings need no d x d matrix.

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
        return quantities.expectation(self.fit, operator_on(operator, self.counts))

    def reduced(self, sites: Sites) -> Array:
        """Give the density matrix of some sites, of unit trace.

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
        return self.fit.error_model(part).matrix

    def entropy(self, sites: Sites) -> Estimate:
        """Give Von Neumann's entropy of some sites, in bits.

        Noise adds to it, as entanglement does.

        Args:
            sites: A site or a list of them.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2), scheme="local"), [1, 0, 0, 1], seed=1)
            >>> round(tomo.estimate(counts).entropy([0]).value, 2)
            1.0
        """
        return quantities.entropy(self.fit, Subsystem.checked(self._register, sites))

    def renyi_entropy(self, sites: Sites) -> Estimate:
        """Give the second Renyi entropy of some sites, -log2 tr(rho^2). Noise adds to it.

        Args:
            sites: A site or a list of them. A chain takes any number.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2), scheme="local"), [1, 0, 0, 1], seed=1)
            >>> round(tomo.estimate(counts).renyi_entropy([0]).value, 2)
            1.0
        """
        part = Subsystem.checked(self._register, sites)
        return self.fit.renyi_entropy(part).within(0, math.log2(part.dimension))

    def entanglement(self, sites: Sites) -> Estimate:
        """Give Von Neumann's entropy of `state` across a cut, in bits. It leaves the noise out.

        Args:
            sites: One side of the cut. All other sites are the other side.

        Examples:
            >>> import qudit_tomo as tomo
            >>> plan = tomo.Plan((2, 2), scheme="local")
            >>> counts = tomo.simulate(plan, [3, 0, 0, 4], white_noise=0.1, shots=10**6, seed=1)
            >>> round(tomo.estimate(counts).entanglement([0]).value, 2)
            0.94
        """
        return self.fit.entanglement(Subsystem.one_side(self._register, sites))

    def negativity(self, sites: Sites) -> Estimate:
        """Give the sum of the moduli of the partial transpose's negative eigenvalues.

        Args:
            sites: One side of the cut. All other sites are the other side.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2), scheme="local"), [1, 0, 0, 1], seed=1)
            >>> round(tomo.estimate(counts).negativity([0]).value, 1)
            0.5
        """
        return quantities.negativity(self.fit, Subsystem.one_side(self._register, sites))

    def schmidt(self, sites: Sites) -> Array:
        """Give the squared Schmidt coefficients of `state`, largest first.

        They leave the noise out.

        Args:
            sites: One side of the cut. All other sites are the other side.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 2), scheme="local"), [3, 0, 0, 4], shots=None)
            >>> tomo.estimate(counts).schmidt([0]).round(2).tolist()
            [0.64, 0.36]
        """
        return self.fit.dominant.schmidt_weights(*Subsystem.one_side(self._register, sites))

    def schmidt_number(self, target: Any = None) -> int:
        """Give the least Schmidt number of two sites that the fidelity's floor proves, at 95 %.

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
        if wanted is not None and not wanted.is_pure:
            raise ValueError("target is a mixed state; a Schmidt number needs a pure one, or none.")
        return self.fit.schmidt_number(wanted)

    def quantity(self, function: Callable[[Array], float]) -> Estimate:
        """Give any real function of the fitted noisy state. It need not be smooth.

        Args:
            function: Takes a d x d density matrix of unit trace, as a NumPy array, and returns a
                number. It is called a few hundred times.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [3, 4j], shots=10**6, seed=1)
            >>> round(tomo.estimate(counts).quantity(lambda rho: abs(rho[0, 1])).value, 2)
            0.48
        """
        return quantities.of_matrix(self.fit, function)

    def to_mps(self) -> list[Array]:
        """Give `state` as a matrix product state: an array (left, level, right) for each site.

        Site 0 comes first. The list is also a target.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 3)), [1, 2, 3, 4, 5, 6j], shots=None)
            >>> [tensor.shape for tensor in tomo.estimate(counts).to_mps()]
            [(1, 2, 2), (2, 3, 1)]
        """
        return quantities.site_tensors(self.fit)

    @property
    def bond_dimensions(self) -> tuple[int, ...]:
        """The size of each bond of `to_mps()`, from that between sites 0 and 1."""
        return tuple(map(len, self.to_mps()[1:]))

    def to_statevector(self) -> Any:
        """Give `state` as Qiskit's `Statevector`, on the whole register. It leaves the noise out.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan((2, 3)), [1, 2, 3, 4, 5, 6j], shots=None)
            >>> tomo.estimate(counts).to_statevector().dims()
            (3, 2)
        """
        return qiskit_state(resized(self.state, self._register.dimension), self._register)

    def to_density_matrix(self) -> Any:
        """Give the fitted noisy state as Qiskit's `DensityMatrix`, on the whole register.

        Examples:
            >>> import qudit_tomo as tomo
            >>> counts = tomo.simulate(tomo.Plan(2), [1, 1j], shots=None)
            >>> tomo.estimate(counts).to_density_matrix().is_valid()
            True
        """
        return qiskit_state(self.reduced(range(self._register.sites)), self._register)

    def plot(
        self, target: Any = None, *, levels: Any = None, caption: bool = True, axes: Any = None
    ) -> Figure:
        """Draw amplitudes and phases, measured against fitted counts, and the tree's weak nodes.

        A plan that has no tree gets a histogram of the residuals. An empty level has no phase.
        A chain shows its entanglement, noise and local fidelity, unless `levels` is given.

        Args:
            target: A state to draw beside them, as `fidelity` takes it. Of a mixed one, the
                dominant eigenvector is drawn.
            levels: "all", "occupied", or a list of levels or kets. None takes all, unless a large
                pair occupies few.
            caption: False leaves out the headline and the warnings.
            axes: Your own Matplotlib axes, which get no caption: one for the amplitudes, two for
                the phases too, or four.

        Examples:
            >>> import qudit_tomo as tomo
            >>> result = tomo.estimate(tomo.simulate(tomo.Plan(2), [1, 1j], seed=1))
            >>> result.plot([1, 1j]).axes[0].get_ylabel()
            'amplitude'
        """
        return self._pictures(target, caption, axes).overview(levels)

    def plot_density_matrix(
        self,
        target: Any = None,
        *,
        style: str | None = None,
        levels: Any = None,
        caption: bool = True,
        axes: Any = None,
    ) -> Figure:
        """Draw the real and imaginary parts of `density_matrix()`. The options are as for `plot`.

        Args:
            style: "bars", for up to 32 levels, or "heatmap", for up to 1024. None takes bars up to
                16 levels, or what suits your axes.
            axes: For the real part and the target's, and then for the imaginary ones if wanted.
        """
        return self._pictures(target, caption, axes).density_matrices(style, levels)

    def plot_schmidt(
        self, target: Any = None, *, sites: Sites = 0, caption: bool = True, axes: Any = None
    ) -> Figure:
        """Draw `schmidt(sites)` beside that of a pure target. The options are as for `plot`."""
        return self._pictures(target, caption, axes).schmidt_spectrum(sites)

    def plot_coincidences(
        self, *, settings: Any = None, caption: bool = True, axes: Any = None
    ) -> Figure:
        """Draw the raw counts of two sites as matrices. The options are as for `plot`.

        Args:
            settings: Their labels. None takes the first six that read each site by itself.
            axes: One for each setting.
        """
        return self._pictures(None, caption, axes).coincidence_matrices(settings)

    def _pictures(self, target: Any, caption: bool, axes: Any) -> Pictures:
        from qudit_tomo.results.pictures import Pictures

        wanted = None if target is None else self._target(target)
        return Pictures(self.counts, self.fit, self.warnings, wanted, caption, axes)

    @property
    def _register(self) -> Register:
        return self.counts.register

    def _target(self, target: Any) -> KnownState:
        return as_state(target, self._register, self.counts.plan.dimension)

    def _compared_with(self, target: Any) -> KnownState:
        warn(*convention_diagnostics(self.fit, wanted := self._target(target)))
        return wanted

    def _summary(self) -> text.Summary:
        is_pair = text.shows_schmidt_number(self._register)
        asked = [text.schmidt_row(self.schmidt_number())] if is_pair else []
        return text.summary(self.counts, self.fit, self.warnings, SHOWN_LEVELS, asked)

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()
